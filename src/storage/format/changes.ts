/** One row's text before and after. `before` is null for an insert, and `after` for a delete. */
export interface RowChange {
  readonly table: number;
  readonly row: number;
  readonly before: string | null;
  readonly after: string | null;
}

/** What one commit did. Caches and live queries are kept current from these, in order. */
export type LogEntry =
  | { readonly kind: "rows"; readonly changes: readonly RowChange[] }
  /** The catalog changed, or too many rows to list: nothing that was read before still holds. */
  | { readonly kind: "reset" };

const FIELD_END = "\x1e";

/** V8 maps fresh pages for each string of over 128 KiB, which costs several times what filling it does. */
const PIECE = 48 * 1024;

/**
 * Each piece is some whole changes: their table, row, `before` and `after`, with U+001E between all fields.
 * There is always a piece, which is empty if there are no changes.
 */
export function encodeInPieces(changes: readonly RowChange[], from = 0, to = changes.length): string[] {
  const pieces: string[] = [];
  let piece = "";
  for (let i = from; i < to; i++) {
    if (piece.length >= PIECE) {
      pieces.push(piece);
      piece = "";
    }
    const { table, row, before, after } = changes[i];
    if (piece !== "") piece += FIELD_END;
    piece += `${table}${FIELD_END}${row}${FIELD_END}${before ?? ""}${FIELD_END}${after ?? ""}`;
  }
  pieces.push(piece);
  return pieces;
}

export function encodeChanges(changes: readonly RowChange[]): string {
  return encodeInPieces(changes).join(FIELD_END);
}

/** Adds to `changes`, and returns it. */
export function decodeChanges(encoded: string, changes: RowChange[] = []): RowChange[] {
  eachChange(encoded, (change) => changes.push(change));
  return changes;
}

/** `afterAt` is where in `encoded` the change's `after` starts. */
export function eachChange(encoded: string, take: (change: RowChange, afterAt: number) => void): void {
  for (let at = 0; at < encoded.length; ) {
    const rowAt = encoded.indexOf(FIELD_END, at) + 1;
    const beforeAt = encoded.indexOf(FIELD_END, rowAt) + 1;
    const afterAt = encoded.indexOf(FIELD_END, beforeAt) + 1;
    if (rowAt === 0 || beforeAt === 0 || afterAt === 0) return;
    const next = encoded.indexOf(FIELD_END, afterAt) + 1 || encoded.length + 1;
    const table = wholeNumberIn(encoded, at, rowAt - 1);
    const row = wholeNumberIn(encoded, rowAt, beforeAt - 1);
    // A row's text is never empty, since it has an id.
    const before = encoded.slice(beforeAt, afterAt - 1) || null;
    take({ table, row, before, after: encoded.slice(afterAt, next - 1) || null }, afterAt);
    at = next;
  }
}

function wholeNumberIn(text: string, start: number, end: number): number {
  let number = 0;
  for (let at = start; at < end; at++) number = number * 10 + text.charCodeAt(at) - 0x30;
  return number;
}

export function sizeOf(change: RowChange): number {
  return (change.before?.length ?? 0) + (change.after?.length ?? 0);
}
