import type { Environment } from "./environment.js";
import { LAST_NUMBER } from "./key-bytes.js";

/** One row's text before and after. `before` is null for an insert, and `after` for a delete. */
export interface RowChange {
  readonly table: number;
  readonly row: number;
  readonly before: string | null;
  readonly after: string | null;
}

/** What one commit did. Every thread keeps its caches and live queries current by reading these in order. */
export type LogEntry =
  | { readonly kind: "rows"; readonly changes: readonly RowChange[] }
  /** The stored indexes caught up with the rows. */
  | { readonly kind: "fold" }
  /** The catalog changed, or too many rows to list. The indexes caught up, and nothing cached still holds. */
  | { readonly kind: "reset" };

// The log is keyed by commit number. The latest number stands under the last key, on the page that a commit
// writes anyway.
const HEAD = LAST_NUMBER;
const FIELD_END = "\x1e";

export function readHead(env: Environment): number {
  return Number(env.log.get(HEAD) ?? 0);
}

export function appendEntry(env: Environment, commit: number, entry: LogEntry): void {
  env.log.putSync(commit, entry.kind === "rows" ? encodeChanges(entry.changes) : entry.kind);
  env.log.putSync(HEAD, String(commit));
}

/** Undefined once the entry has been trimmed. */
export function readEntry(env: Environment, commit: number): LogEntry | undefined {
  const text = env.log.get(commit);
  if (text === undefined) return undefined;
  return text === "fold" || text === "reset" ? { kind: text } : { kind: "rows", changes: decodeChanges(text) };
}

function encodeChanges(changes: readonly RowChange[]): string {
  const fields: (string | number)[] = [];
  for (const { table, row, before, after } of changes) fields.push(table, row, before ?? "", after ?? "");
  return fields.join(FIELD_END);
}

/** A row's text is never empty, since it has an id. */
function decodeChanges(text: string): RowChange[] {
  const fields = text.split(FIELD_END);
  const changes: RowChange[] = [];
  for (let at = 0; at < fields.length; at += 4) {
    const table = Number(fields[at]);
    changes.push({ table, row: Number(fields[at + 1]), before: fields[at + 2] || null, after: fields[at + 3] || null });
  }
  return changes;
}

export function sizeOf(change: RowChange): number {
  return (change.before?.length ?? 0) + (change.after?.length ?? 0);
}
