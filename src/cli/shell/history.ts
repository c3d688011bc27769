import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { Invocation } from "./dispatch.js";
import { escaped } from "./render.js";

export const HISTORY_SIZE = 1000;
const PRIVATE = { mode: 0o600 };

/** Payloads can name a protocol, and rows can hold users' own passwords. */
const SENSITIVE = /pass(?:word|wd|phrase)|protopass|secret|token/i;

/** An empty ONQL_HISTORY keeps none. */
const historyFile = (): string => process.env.ONQL_HISTORY ?? join(homedir(), ".onql_history");

/** The newest first, as readline has them. A history that cannot be read or written is no reason to stop. */
export function loadHistory(): string[] {
  try {
    const lines = readFileSync(historyFile(), "utf8").split("\n").filter(Boolean);
    const kept = lines.slice(-HISTORY_SIZE);
    if (lines.length > 2 * HISTORY_SIZE) writeFileSync(historyFile(), `${kept.join("\n")}\n`, PRIVATE);
    return kept.map(escaped).reverse();
  } catch {
    return [];
  }
}

/** Only for a command that succeeded: a mistyped one may hold a password where none is expected. */
export function saveToHistory(line: string, { command }: Invocation): void {
  if (command.secret || SENSITIVE.test(line)) return;
  try {
    appendFileSync(historyFile(), `${line}\n`, PRIVATE);
  } catch {}
}
