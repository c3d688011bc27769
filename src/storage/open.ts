import { accessSync, constants, mkdirSync } from "node:fs";
import { messageOf } from "../errors.js";
import { Environment } from "./environment.js";

/** Opens a store that no other process has open, and creates it if there is none. Errors are for the operator. */
export function openExclusively(folder: string): Environment {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch (error) {
    throw new Error(`cannot write to the data folder ${folder}: ${messageOf(error)}`);
  }
  const env = new Environment(folder);
  if (env.isShared()) throw new Error(`the data folder ${folder} is in use by another onqld`);
  return env;
}
