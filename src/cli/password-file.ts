import { readFileSync } from "node:fs";
import { messageOf } from "../errors.js";

const MARKED: Readonly<Record<string, string>> = { fffe: "utf-16le", feff: "utf-16be" };

/** The password in the file of `--admin-password-file`, without what an editor adds. Daemon and shell must agree on it. */
export function passwordIn(path: string): string {
  let text: string;
  try {
    const bytes = readFileSync(path);
    text = new TextDecoder(MARKED[bytes.toString("hex", 0, 2)] ?? "utf-8", { fatal: true }).decode(bytes);
  } catch (error) {
    throw new Error(`cannot read the file of --admin-password-file: ${messageOf(error)}`);
  }
  if (text.trim() === "") throw new Error(`the file of --admin-password-file is empty: ${path}`);
  return text.replace(/[\r\n]+$/, "");
}
