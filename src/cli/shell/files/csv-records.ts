import { pipeline, Readable } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { parseExact } from "../../../values/json.js";
import { type Layout, type LayoutOptions, layoutOf, unguarded } from "./csv-layout.js";
import type { Entry, EntrySource, Fields } from "./records.js";
import { Convention, dateReadings, numberReadings, type Readings, readAs } from "./spellings.js";
import type { TextFile } from "./text.js";

export interface CsvOptions extends LayoutOptions {
  readonly decimal?: string;
  readonly dates?: string;
}

/** The types whose cells are spelled in more than one way, and the option that says which. */
const SPELLED = new Map<unknown, { option: "decimal" | "dates"; read(cell: string): Readings }>([
  ["number", { option: "decimal", read: numberReadings }],
  ["timestamp", { option: "dates", read: dateReadings }],
]);
const BOOLEANS = new Map([
  ...["yes", "y", "t"].map((word): [string, boolean] => [word, true]),
  ...["no", "n", "f"].map((word): [string, boolean] => [word, false]),
]);

interface Row {
  readonly cells: readonly string[];
  readonly line: number;
}

/** Reads the whole file once before it gives a record, so that a broken or ambiguous file inserts nothing. */
export async function csvSource(file: TextFile, fields: Fields, options: CsvOptions): Promise<EntrySource> {
  const layout = layoutOf(file, fields, options);
  const types = layout.fields.map((field) => (field === undefined ? undefined : fields.get(field)));
  const conventions = await conventionsOf(file, layout, types, options);
  const width = layout.header.findLastIndex((name) => name.trim() !== "") + 1;

  function entryOf({ cells, line }: Row): Entry {
    const place = `line ${line}`;
    const stray = cells.findIndex((cell, at) => !layout.header[at]?.trim() && cell.trim() !== "");
    if (cells.length < width || stray >= layout.header.length) {
      return { place, fault: `it has ${cells.length} cells, and the header has ${width}` };
    }
    if (stray >= 0 && !options.skipUnknown) {
      return { place, fault: `cell ${stray + 1} has no header; --skip-unknown leaves such columns out` };
    }
    const pairs = layout.fields.flatMap((field, at) => {
      const value = field === undefined ? undefined : cellValue(cells[at], types[at], conventions[at]);
      return value === undefined ? [] : [[field, value]];
    });
    return { place, record: Object.fromEntries(pairs) };
  }
  return async function* (onRead) {
    for await (const row of rowsOf(file, layout, onRead)) yield entryOf(row);
  };
}

async function* rowsOf(file: TextFile, layout: Layout, onRead?: (bytes: number) => void): AsyncGenerator<Row> {
  // A failure of either stream reaches the loop below.
  const parser = pipeline(Readable.from(file.chunks(onRead)), parse(layout.parsing), () => {});
  let [index, line] = [0, 1];
  let header: readonly string[] = [];
  try {
    for await (const cells of parser as AsyncIterable<string[]>) {
      // Files that were joined end to end repeat their header.
      const repeats = header.length > 1 && header.every((name, at) => name === cells[at]?.replace(/^\ufeff/, ""));
      if (index === layout.above) header = cells;
      if (index++ > layout.above && !repeats && cells.some((cell) => cell.trim() !== "")) yield { cells, line };
      line += cells.reduce((sum, cell) => sum + (cell.match(/\r\n?|\n/g)?.length ?? 0), 1);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const unclosed = `a quote in row ${Number(error.records) + 1} is never closed`;
    throw new Error(`${file.name}: ${error.code === "CSV_QUOTE_NOT_CLOSED" ? unclosed : error.message}`);
  }
}

/** For each column that has a cell with two readings, the convention that settles it. */
async function conventionsOf(
  file: TextFile,
  layout: Layout,
  types: readonly (string | undefined)[],
  options: CsvOptions,
): Promise<(string | undefined)[]> {
  const columns = types.map((type) => ({ spelled: SPELLED.get(type), convention: new Convention() }));
  for await (const { cells, line } of rowsOf(file, layout)) {
    for (const [at, { spelled, convention }] of columns.entries()) {
      const cell = cells[at]?.trim();
      if (spelled && cell) convention.observe(cell, line, spelled.read(cell));
    }
  }
  return columns.map(({ spelled, convention: { doubt, evidence } }, at) => {
    if (!spelled || !doubt) return undefined;
    const { cell, line, readings } = doubt;
    const kin = columns.flatMap((other) => (other.spelled === spelled ? other.convention.evidence : []));
    const given = options[spelled.option]?.split(",").filter((name) => name in readings) ?? [];
    // In a file with commas between its cells, "1.234" is what it looks like.
    const usual = layout.parsing.delimiter === "," && readings.point === cell ? ["point"] : [];
    const [chosen, rival] = new Set([given, evidence, kin, usual].find((names) => names.length > 0));
    if (chosen !== undefined && chosen in readings && rival === undefined) return chosen;
    const ways = Object.entries(readings).map(([name, reading]) => `${reading} (--${spelled.option} ${name})`);
    const where = `${file.name}, line ${line}, column ${JSON.stringify(layout.header[at].trim())}`;
    throw new Error(`${where}: ${JSON.stringify(cell)} could be ${ways.join(" or ")}; nothing was inserted`);
  });
}

/** Undefined for an empty cell, so that the column's default applies. */
function cellValue(cell: string, type: string | undefined, convention: string | undefined): unknown {
  if (type === undefined || type === "string") return cell === "" ? undefined : unguarded(cell);
  const text = cell.trim();
  if (text === "") return undefined;
  if (text === "NULL" || text === "null" || text === "\\N") return null;
  const spelled = SPELLED.get(type);
  if (spelled) return readAs(text, spelled.read(text), convention);
  if (type === "boolean") return BOOLEANS.get(text.toLowerCase()) ?? text;
  try {
    return parseExact(text);
  } catch {
    return unguarded(cell);
  }
}
