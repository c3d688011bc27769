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

export function encodeChanges(changes: readonly RowChange[]): string {
  const fields: (string | number)[] = [];
  for (const { table, row, before, after } of changes) fields.push(table, row, before ?? "", after ?? "");
  return fields.join(FIELD_END);
}

/** A row's text is never empty, since it has an id. */
export function decodeChanges(text: string): RowChange[] {
  const fields = text.split(FIELD_END);
  const changes: RowChange[] = [];
  for (let at = 0; at + 3 < fields.length; at += 4) {
    const table = Number(fields[at]);
    changes.push({ table, row: Number(fields[at + 1]), before: fields[at + 2] || null, after: fields[at + 3] || null });
  }
  return changes;
}

export function sizeOf(change: RowChange): number {
  return (change.before?.length ?? 0) + (change.after?.length ?? 0);
}
