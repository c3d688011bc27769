import type { Client } from "../../../client/index.js";
import { OnqlError } from "../../../errors.js";
import type { Entry } from "../files/records.js";

type Good = Extract<Entry, { record: unknown }>;

const BATCH = { records: 2000, size: 2 * 2 ** 20 };
/** Failures that one record can cause, although they do not name it. */
const OF_A_RECORD: readonly string[] = ["LIMIT_EXCEEDED", "BAD_REQUEST", "QUERY_TIMEOUT"];

export interface Load {
  readonly client: Client;
  readonly db: string;
  readonly table: string;
  readonly signal: AbortSignal;
  onInserted(count: number): void;
  /** It may throw, to end the load. */
  onFailed(place: string, cause: string): void;
}

/** Roughly a value's length as JSON. */
function sizeOf(value: unknown, depth = 0): number {
  if (typeof value === "string") return value.length + 8;
  if (typeof value !== "object" || value === null || depth > 128) return 16;
  return Object.values(value).reduce((sum: number, item) => sum + sizeOf(item, depth + 1), 16);
}

/** Inserts in bulk and in the file's order. The next batch is read while the server writes the one before. */
export async function loadAll(entries: Iterable<Entry> | AsyncIterable<Entry>, load: Load): Promise<void> {
  let batch: Good[] = [];
  let size = 0;
  let writing: Promise<void> = Promise.resolve();
  const flush = async (): Promise<void> => {
    await writing;
    load.signal.throwIfAborted();
    writing = insertAround(batch, load);
    // It is awaited later, and must not count as unhandled until then.
    writing.catch(() => {});
    [batch, size] = [[], 0];
    await new Promise(setImmediate);
  };
  try {
    for await (const entry of entries) {
      if ("fault" in entry) load.onFailed(entry.place, entry.fault);
      else {
        size += sizeOf(entry.record);
        if (batch.push(entry) >= BATCH.records || size >= BATCH.size) await flush();
      }
    }
    await flush();
  } finally {
    await writing;
  }
}

/** An insert is all or nothing, so the records around one that fails are sent again without it. */
async function insertAround(entries: readonly Good[], load: Load): Promise<void> {
  // The stride shrinks where failures are dense, so that a file of bad records is not sent over and over.
  for (let [from, stride] = [0, entries.length]; from < entries.length; ) {
    load.signal.throwIfAborted();
    const part = entries.slice(from, from + stride);
    const failure = await tryInsert(part, load);
    if (!failure) [from, stride] = [from + part.length, stride * 2];
    else if (failure.index === undefined) stride = Math.ceil(part.length / 2);
    else {
      await insertAround(part.slice(0, failure.index), load);
      load.onFailed(part[failure.index].place, failure.cause);
      [from, stride] = [from + failure.index + 1, 2 * failure.index + 8];
    }
  }
}

async function tryInsert(part: readonly Good[], load: Load): Promise<{ index?: number; cause: string } | undefined> {
  const records = part.map(({ record }) => record);
  try {
    await load.client.insert(load.db, load.table, records, { returning: "count", timeoutMs: 0 });
  } catch (error) {
    if (!(error instanceof OnqlError)) throw error;
    const [, number, cause] = /^record (\d+): (.*)$/s.exec(error.message) ?? [];
    if (number !== undefined) return { index: Number(number) - 1, cause };
    if (OF_A_RECORD.includes(error.code)) return { index: part.length === 1 ? 0 : undefined, cause: error.message };
    throw new OnqlError(error.code, `stopped at ${part[0].place} to ${part[part.length - 1].place}: ${error.message}`);
  }
  load.onInserted(part.length);
  return undefined;
}
