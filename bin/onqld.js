#!/usr/bin/env node
import { main } from "../dist/cli/onqld.js";

await main(process.argv);
