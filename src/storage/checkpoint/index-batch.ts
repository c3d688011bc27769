import type { Counter, Counters } from "../format/counters.js";
import { KEY_UNITS } from "../format/index-key.js";
import { type Cells, type IndexDefinition, type IndexEvents, recordMove } from "../format/indexes.js";
import { findCells } from "../format/row.js";
import type { IndexEntries } from "./entries.js";

/** How many moved counters wait in memory for further moves. */
const MOST_MOVED = 16_384;

/** Works out what changed rows mean for some of a table's indexes and group counters. It needs a write transaction. */
export class IndexBatch {
  private readonly events: readonly IndexEvents[];
  private readonly moved: readonly Map<string, Counter>[];
  private readonly starts: number[] = [];
  private readonly cells: string[] = [];

  /** The caller flushes `entries`, which other tables may share. */
  constructor(
    private readonly entries: IndexEntries,
    private readonly indexes: readonly IndexDefinition[],
    private readonly counters: readonly Counters[],
  ) {
    this.events = indexes.map(({ id }) => entries.of(id));
    this.moved = counters.map(() => new Map());
  }

  add(row: number, before: Cells | null, after: Cells | null): void {
    const { indexes, events, counters, moved } = this;
    for (let i = 0; i < indexes.length; i++) recordMove(indexes[i], row, before, after, events[i]);
    for (let i = 0; after && i < counters.length; i++) {
      const group = counters[i].groupOf(after);
      const counter = counters[i].after(moved[i].get(group)?.sequence ?? counters[i].get(group), after);
      if (counter && moved[i].set(group, counter).size >= MOST_MOVED) this.flushCounters();
    }
  }

  get hasCounters(): boolean {
    return this.counters.length > 0;
  }

  /**
   * As `add`, for a new row of a table without counters, whose text has no escapes and lies in `source` as ASCII from
   * `offset` on. Its strings then go from bytes to bytes, which is several times faster.
   */
  addPlain(row: number, text: string, width: number, source: DataView, offset: number): void {
    const { indexes, starts, cells } = this;
    findCells(text, width, starts);
    for (let i = 0; i < indexes.length; i++) {
      const { id, positions, isText } = indexes[i];
      // Inside its quotes.
      const start = starts[positions[0]] + 1;
      const end = starts[positions[0] + 1] - 2;
      if (isText && start <= end && end - start <= KEY_UNITS) {
        this.entries.recordAscii(id, source, offset + start, offset + end, row);
        continue;
      }
      for (const position of positions) cells[position] = text.slice(starts[position], starts[position + 1] - 1);
      recordMove(indexes[i], row, null, cells, this.events[i]);
    }
  }

  /** Until then, each moved counter keeps the whole text of a row alive. */
  flushCounters(): void {
    for (const [i, moved] of this.moved.entries()) {
      for (const [group, counter] of moved) this.counters[i].put(group, counter);
      moved.clear();
    }
  }
}
