import { sortRows } from "./row-list.js";

export interface StoredRow {
  readonly key: number;
  readonly value: string;
}

/** The rows of one table that have changed since the checkpoint. */
export class RecentRows {
  /** Null for a deleted row. */
  readonly texts: Map<number, string | null>;

  /** `firstNew` is above every row that LMDB holds. */
  constructor(
    readonly firstNew: number,
    texts?: ReadonlyMap<number, string | null>,
    private end = firstNew,
  ) {
    this.texts = new Map(texts);
  }

  set(row: number, text: string | null): void {
    this.texts.set(row, text);
    if (row >= this.end) this.end = row + 1;
  }

  /** One that later changes do not reach. */
  copy(): RecentRows {
    return new RecentRows(this.firstNew, this.texts, this.end);
  }

  /** Ascending. */
  changed(): readonly number[] {
    return sortRows([...this.texts.keys()]);
  }

  /** The table's rows from `from` on, given those that LMDB holds from there on. */
  *over(stored: Iterable<StoredRow>, from: number): Generator<StoredRow> {
    for (const entry of stored) {
      const text = this.texts.get(entry.key);
      if (text !== null) yield text === undefined ? entry : { key: entry.key, value: text };
    }
    for (const key of this.inserted(from)) yield { key, value: this.texts.get(key) as string };
  }

  /** As `over`, for the row numbers alone. */
  *overNumbers(stored: Iterable<number>, from: number): Generator<number> {
    for (const row of stored) if (this.texts.get(row) !== null) yield row;
    yield* this.inserted(from);
  }

  private *inserted(from: number): Generator<number> {
    for (let row = Math.max(from, this.firstNew); row < this.end; row++) if (this.texts.get(row)) yield row;
  }
}
