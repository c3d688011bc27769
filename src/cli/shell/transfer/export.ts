import type { ExportHeader, ExportPart, ExportRows, Json, Row } from "../../../client/index.js";
import { guarded } from "../files/formulas.js";

/** An export's header, and then its rows one table at a time. */
export interface Snapshot {
  readonly header: ExportHeader;
  /** Must be called for the tables in the header's order. */
  rows(count: number): AsyncGenerator<readonly Row[]>;
}

export async function snapshotOf(parts: AsyncIterator<ExportPart>, onRows: (count: number) => void): Promise<Snapshot> {
  const header = (await parts.next()).value as ExportHeader;
  async function* rows(count: number): AsyncGenerator<readonly Row[]> {
    for (let left = count; left !== 0; ) {
      const { done, value } = await parts.next();
      if (done) throw new Error("the server sent another number of rows than it announced");
      const batch = (value as ExportRows).rows;
      left -= batch.length;
      onRows(batch.length);
      yield batch;
    }
  }
  return { header, rows };
}

const json = (value: unknown): string => JSON.stringify(value);

/** The published shell's format, with one row on each line. */
export async function* asJson({ header, rows }: Snapshot): AsyncGenerator<string> {
  yield "[";
  for (const [index, { name, tables }] of header.databases.entries()) {
    yield `${index ? "," : ""}\n{"database":${json(name)},"tables":[`;
    for (const [at, table] of tables.entries()) {
      yield `${at ? "," : ""}\n{"name":${json(table.name)},"schema":${json(table.schema)},"data":[`;
      let separator = "\n";
      for await (const batch of rows(table.count)) {
        yield separator + batch.map(json).join(",\n");
        separator = ",\n";
      }
      yield "\n]}";
    }
    yield "\n]}";
  }
  if (header.protocols) yield `${header.databases.length ? "," : ""}\n${json({ protocols: header.protocols })}`;
  yield "\n]\n";
}

/** Semicolons and tabs are quoted too, since a spreadsheet may split at them. */
function quoted(text: string): string {
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function cellOf(value: Json, type: string): string {
  if (value === null) return "";
  return quoted(typeof value === "string" && type !== "json" ? guarded(value) : json(value));
}

/** The snapshot's only table. Excel needs the byte-order mark to take the file for UTF-8. */
export async function* asCsv({ header, rows }: Snapshot): AsyncGenerator<string> {
  const [{ schema, count }] = header.databases[0].tables;
  const columns = Object.values(schema.Columns);
  const line = (row: Row): string => `${columns.map(({ Name, Type }) => cellOf(row[Name], Type)).join(",")}\r\n`;
  yield `\ufeff${columns.map(({ Name }) => cellOf(Name, "string")).join(",")}\r\n`;
  for await (const batch of rows(count)) yield batch.map(line).join("");
}
