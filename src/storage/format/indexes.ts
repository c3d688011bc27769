import { hash } from "node:crypto";
import { type ColumnType, identityOf } from "../../values/index.js";
import { type Column, type GroupKey, hasIndex, positionIn, type Table } from "./catalog.js";
import { cellKey, type IndexKey } from "./index-key.js";
import { CELL_END, decodeCell } from "./row.js";

// An index files each row under a key that is made from its cells. A column's own index takes the one value, and
// keeps its order. The index of a column with `per` takes the group and the value together, as one text:
//
//   number per org_id, in the row { org_id: "acme", number: 7 }   →   "acme"␟7
//
// so a lookup is one read however large the group is. Nothing asks for the order of those keys.

/** A row's cells, by position. Those that the reader does not need may be missing. */
export type Cells = readonly string[];

export interface IndexDefinition {
  /** The id of the column, or of the group key. */
  readonly id: number;
  /** The cells that `keyOf` reads. */
  readonly positions: readonly number[];
  /** Whether the key is the string in the one cell, as long as that is short and ASCII. */
  readonly isText: boolean;
  /** Undefined for a row that the index leaves out. */
  keyOf(cells: Cells): IndexKey | undefined;
}

/** A longer text is filed under its SHA-256, so that a key is short and still stands for one value. */
const LONGEST_TEXT = 128;

export function indexesOf(table: Table): IndexDefinition[] {
  return [
    ...table.columns.flatMap((column, position) => (hasIndex(column) ? columnIndex(column, position) : [])),
    ...(table.groupKeys ?? []).map((key) => groupIndex(table, key)),
  ];
}

export function columnIndex({ id, type }: Column, position: number): IndexDefinition {
  return { id, positions: [position], isText: type === "string", keyOf: (cells) => cellKey(type, cells[position]) };
}

export function groupIndex(table: Table, { id, column, per }: GroupKey): IndexDefinition {
  const positions = [...per, column].map((it) => positionIn(table, it));
  const own = positionIn(table, column);
  const textOf = jointText(table, positions);
  return { id, positions, isText: false, keyOf: (cells) => (cells[own] === "" ? undefined : textOf(cells)) };
}

/** Gives one text for all rows that hold equal values at these positions. */
export function jointText({ columns }: Table, positions: readonly number[]): (cells: Cells) => string {
  const types = positions.map((position) => columns[position].type);
  return (cells) => {
    let text = canonical(types[0], cells[positions[0]]);
    for (let i = 1; i < positions.length; i++) text += CELL_END + canonical(types[i], cells[positions[i]]);
    return text.length > LONGEST_TEXT ? `#${hash("sha256", text, "base64")}` : text;
  };
}

/** Only timestamps and json can write one value in several ways. */
function canonical(type: ColumnType, cell: string): string {
  return cell !== "" && (type === "timestamp" || type === "json") ? String(identityOf(type, decodeCell(cell))) : cell;
}

/** What hears of a row that comes under a key (`row`) or leaves it (`-row`). */
export interface IndexEvents {
  record(key: IndexKey, event: number): void;
}

/** Tells `events` what a change of one row means for an index. */
export function recordMove(
  index: IndexDefinition,
  row: number,
  before: Cells | null,
  after: Cells | null,
  events: IndexEvents,
): void {
  if (before && after && agreeAt(index.positions, before, after)) return;
  const from = before ? index.keyOf(before) : undefined;
  const to = after ? index.keyOf(after) : undefined;
  if (from !== undefined) events.record(from, -row);
  if (to !== undefined) events.record(to, row);
}

function agreeAt(positions: readonly number[], a: Cells, b: Cells): boolean {
  for (let i = 0; i < positions.length; i++) if (a[positions[i]] !== b[positions[i]]) return false;
  return true;
}
