import type { Json } from "../../values/index.js";

// A row is text: the JSON of each value, in column order, joined by U+001F, which JSON text never holds.
// Null is the empty cell, and so is any cell past the end. A reply copies cells as they are, and a query
// decodes only those that it computes with.

export const CELL_END = "\x1f";

const NEEDS_ESCAPE = /["\\\x00-\x1f\ud800-\udfff]/;

export function encodeCell(value: Json): string {
  if (typeof value === "string" && !NEEDS_ESCAPE.test(value)) return `"${value}"`;
  return value === null ? "" : typeof value === "number" ? String(value) : JSON.stringify(value);
}

export function decodeCell(cell: string): Json {
  if (cell === "") return null;
  const first = cell.charCodeAt(0);
  if (first === 0x22) return cell.includes("\\") ? JSON.parse(cell) : cell.slice(1, -1);
  return first <= 0x39 ? Number(cell) : JSON.parse(cell);
}

export function joinCells(cells: readonly string[]): string {
  return cells.join(CELL_END);
}

export function splitCells(row: string, width: number): string[] {
  const cells = row.split(CELL_END);
  while (cells.length < width) cells.push("");
  return cells;
}

/** Cell `i` lies between `starts[i]` and the character before `starts[i + 1]`. */
export function findCells(row: string, width: number, starts: number[]): void {
  starts[0] = 0;
  for (let i = 0; i < width; i++) {
    const end = row.indexOf(CELL_END, starts[i]);
    starts[i + 1] = (end < 0 ? Math.max(row.length, starts[i]) : end) + 1;
  }
}

export function cellAt(row: string, position: number): string {
  let start = 0;
  for (let i = 0; i < position; i++) {
    start = row.indexOf(CELL_END, start) + 1;
    if (start === 0) return "";
  }
  const end = row.indexOf(CELL_END, start);
  return end < 0 ? row.slice(start) : row.slice(start, end);
}

/** Copies the cells at some positions into `cells`, which spares a wide row the split. */
export function pickCells(row: string, positions: readonly number[], cells: string[]): string[] {
  for (let i = 0; i < positions.length; i++) cells[positions[i]] = cellAt(row, positions[i]);
  return cells;
}

/** Turns a row into the JSON text of an object with these keys. */
export function objectWriter(fields: readonly { name: string; position: number }[]): (row: string) => string {
  const labels = fields.map(({ name }, i) => `${i === 0 ? "" : ","}${JSON.stringify(name)}:`);
  return (row) => {
    const cells = row.split(CELL_END);
    let object = "{";
    for (let i = 0; i < fields.length; i++) object += labels[i] + (cells[fields[i].position] || "null");
    return `${object}}`;
  };
}
