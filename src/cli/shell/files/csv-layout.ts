import type { Options } from "csv-parse";
import { parse } from "csv-parse/sync";
import { unguarded } from "./formulas.js";
import { type Fields, fieldFinder, unknownField } from "./records.js";
import { headOf, type TextFile } from "./text.js";

const DELIMITERS = [",", ";", "\t", "|"];
const ROWS_SEARCHED = 50;

export interface Layout {
  readonly parsing: Options & { readonly delimiter: string };
  /** How many rows come before the header. */
  readonly above: number;
  readonly header: readonly string[];
  /** For each cell of a row: its field, or undefined if it is left out. */
  readonly fields: readonly (string | undefined)[];
}

export interface LayoutOptions {
  readonly delimiter?: string;
  readonly skipUnknown: boolean;
  note(message: string): void;
}

const filled = (cells: readonly string[]): string[] => cells.filter((cell) => cell.trim() !== "");

/** The header is the row, and the delimiter the one, that give the most names of the table's fields. */
export function layoutOf(file: TextFile, fields: Fields, options: LayoutOptions): Layout {
  const head = headOf(file, 256 * 1024);
  const declared = /^"?sep=(.)"?[\r\n]/i.exec(head)?.[1];
  const given = options.delimiter?.replace(/^(tab|\\t)$/, "\t") || declared;
  const fieldOf = fieldFinder(fields);
  let best: { parsing: Layout["parsing"]; rows: string[][]; above: number; score: number } | undefined;
  for (const delimiter of given ? [given] : DELIMITERS) {
    const parsing = { delimiter, record_delimiter: ["\r\n", "\n", "\r"], relax_column_count: true, relax_quotes: true };
    const rows = parse(head, { ...parsing, to: ROWS_SEARCHED, skip_records_with_error: true });
    for (const [above, cells] of rows.entries()) {
      const names = cells.map((cell) => fieldOf(unquoted(cell)));
      const score = new Set(names.filter((name) => name !== undefined)).size;
      if (score > (best?.score ?? 0)) best = { parsing, rows, above, score };
      // With no names to go by, the first row of several cells is the header.
      if (fields.size === 0 && score > 1) break;
    }
  }
  if (!best) throw new Error(`${file.name} has no header row that names a field: ${[...fields.keys()].join(", ")}`);

  const { parsing, rows, above } = best;
  const titles = rows.slice(declared ? 1 : 0, above).filter((cells) => filled(cells).length > 0);
  if (titles.length > 0)
    options.note(`The header is row ${above + 1} of ${file.name}; the rows above it are left out.`);
  const header = rows[above].map(unquoted);
  // A header written as "a, b, c" shows that the spaces around cells are layout.
  const spaced = header.length > 1 && filled(rows[above].slice(1)).every((cell) => cell.startsWith(" "));
  const columns = columnsOf(file.name, header, fields, options);
  return { parsing: { ...parsing, ltrim: spaced }, above, header, fields: columns };
}

function unquoted(cell: string): string {
  return unguarded(cell.replace(/^\s+"(.*)"\s*$/, "$1"));
}

function columnsOf(name: string, header: string[], fields: Fields, options: LayoutOptions): (string | undefined)[] {
  const columns = header.map(fieldFinder(fields));
  const unknown = filled(header.filter((_, at) => columns[at] === undefined));
  if (unknown.length > 0 && !options.skipUnknown) {
    throw new Error(`${name}: ${unknownField(unknown[0], fields)}; --skip-unknown leaves such columns out`);
  }
  if (unknown.length > 0) options.note(`Left out: ${unknown.map((cell) => JSON.stringify(cell)).join(", ")}.`);
  const twice = columns.find((field, at) => field !== undefined && columns.indexOf(field) < at);
  if (twice !== undefined) throw new Error(`${name}: two columns mean the field ${JSON.stringify(twice)}`);
  return columns;
}
