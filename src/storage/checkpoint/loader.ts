import type { Environment } from "../disk/environment.js";
import { type Catalog, type Table, tablesOf } from "../format/catalog.js";
import { eachChange, type RowChange } from "../format/changes.js";
import { countersOf } from "../format/counters.js";
import { indexesOf } from "../format/indexes.js";
import { wordsOf } from "../format/key-bytes.js";
import { splitCells } from "../format/row.js";
import {
  copyOfState,
  type MovingState,
  moveState,
  NEW_TABLE,
  type SequenceColumns,
  sequenceColumns,
  type TableStates,
} from "../format/table-state.js";
import { emptyEntries, type IndexEntries } from "./entries.js";
import { IndexBatch } from "./index-batch.js";

interface LoadedTable {
  readonly width: number;
  readonly sequences: SequenceColumns;
  readonly batch: IndexBatch;
  readonly state: MovingState;
}

/** Puts row changes into LMDB, with their index entries and counters. It needs a write transaction. */
export class Loader {
  private readonly tables: ReadonlyMap<number, Table>;
  private readonly loaded = new Map<number, LoadedTable>();
  private readonly entries: IndexEntries;

  constructor(
    private readonly env: Environment,
    catalog: Catalog,
    private readonly states: TableStates,
  ) {
    this.entries = emptyEntries(env);
    this.tables = new Map(tablesOf(catalog).map((table) => [table.id, table]));
  }

  add(change: RowChange): void {
    const { table, row, before, after } = change;
    const loaded = this.loaded.get(table) ?? this.begin(table);
    if (after === null) this.env.rows.removeSync([table, row]);
    else this.env.rows.putSync([table, row], after);
    moveState(loaded.state, loaded.sequences, change);
    const { batch, width } = loaded;
    batch.add(
      row,
      before === null ? null : splitCells(before, width),
      after === null ? null : splitCells(after, width),
    );
  }

  /** Adds the changes of one record of the journal. */
  addEncoded(body: Buffer): void {
    const text = body.toString();
    const isPlain = text.length === body.length && !text.includes("\\");
    const words = wordsOf(body);
    eachChange(text, (change, offset) => {
      const { table, row, before, after } = change;
      const { batch, width, state, sequences } = this.loaded.get(table) ?? this.begin(table);
      if (!isPlain || before !== null || after === null || batch.hasCounters) return this.add(change);
      this.env.rows.putSync([table, row], new Uint8Array(words.buffer, words.byteOffset + offset, after.length));
      moveState(state, sequences, change);
      batch.addPlain(row, after, width, words, offset);
    });
  }

  /** Writes what is left, and returns the counters of all tables. */
  finish(): TableStates {
    this.entries.flush();
    for (const { batch } of this.loaded.values()) batch.flushCounters();
    return { ...this.states, ...Object.fromEntries(Array.from(this.loaded, ([id, { state }]) => [id, state])) };
  }

  private begin(id: number): LoadedTable {
    const table = this.tables.get(id);
    if (!table) throw new Error(`the journal changes table ${id}, which the catalog lacks`);
    const loaded = {
      width: table.columns.length,
      sequences: sequenceColumns(table),
      batch: new IndexBatch(this.entries, indexesOf(table), countersOf(this.env, table)),
      state: copyOfState(this.states[id] ?? NEW_TABLE),
    };
    this.loaded.set(id, loaded);
    return loaded;
  }
}
