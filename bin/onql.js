#!/usr/bin/env node
import { main } from "../dist/cli/onql.js";

await main(process.argv);
