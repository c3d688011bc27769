import type { Catalog } from "./catalog.js";
import { appendEntry, type RowChange, sizeOf } from "./changes.js";
import { type Environment, removeRange } from "./environment.js";
import { type Reshaping, reshape } from "./reshape.js";
import type { TableState, TableView } from "./table-view.js";
import type { Checkpoint, View } from "./view.js";

// A commit writes its rows and one log entry. Index entries wait in memory, where any thread can rebuild them from
// the log, and are folded into LMDB in bulk: a commit costs its dirty pages, and index pages are scattered.

/** The backlog at which a fold is due. Every thread holds the backlog in memory. */
const FOLD_AT = { rows: 65_536, size: 24 * 2 ** 20, commits: 16_384 };
/** The backlog that is worth folding while nothing else is to be done. */
const IDLE_FOLD_ROWS = 1024;
/** A commit larger than this is logged as a reset, so that the socket thread never has to read it. */
const LARGEST_ENTRY = { rows: 20_000, size: 8 * 2 ** 20 };

export interface Savepoint {
  readonly length: number;
  readonly size: number;
}

/** The one writer of a store. Its view shows each change at once, before it is committed. */
export class Store {
  /** The changes of the open transaction. */
  changes: RowChange[] = [];
  /** Their size in characters. */
  size = 0;
  /** For each change, its table's counters before it. */
  private statesBefore: TableState[] = [];
  private reshaped = false;
  private readonly env: Environment;

  constructor(readonly view: View) {
    this.env = view.env;
  }

  /** Runs `body` in one transaction, which is on disk when this returns. If it throws, nothing was written. */
  transact<T>(body: () => T): T {
    let result!: T;
    this.write(() => {
      result = body();
      if (!this.reshaped && this.changes.length === 0) return false;
      if (!this.reshaped) this.log();
      return true;
    });
    return result;
  }

  /** Applies one change to the rows and the view. Every insert, update and delete ends here. */
  put(change: RowChange): void {
    this.statesBefore.push(this.view.table(change.table).state);
    this.changes.push(change);
    this.size += sizeOf(change);
    this.apply(change);
  }

  savepoint(): Savepoint {
    return { length: this.changes.length, size: this.size };
  }

  /** Takes back the changes since the savepoint, and keeps the transaction open. */
  rollBack(savepoint: Savepoint): void {
    while (this.changes.length > savepoint.length) {
      const { table, row, before, after } = this.changes.pop() as RowChange;
      this.apply({ table, row, before: after, after: before });
      this.view.table(table).state = this.statesBefore.pop() as TableState;
    }
    this.size = savepoint.size;
  }

  /** Replaces the catalog, and makes the rows and indexes fit it. It must be its transaction's only change. */
  setCatalog(catalog: Catalog, reshaping: Reshaping, history: string | undefined): void {
    this.reshaped = true;
    for (const table of this.view.allTables()) table.fold();
    const tables = reshape(this.view, catalog, reshaping);
    this.env.meta.putSync("catalog", JSON.stringify(catalog));
    if (history !== undefined) this.env.history.putSync(catalog.version, history);
    this.checkpoint("reset", tables);
    this.view.reload();
  }

  isFoldDue(idle: boolean): boolean {
    const { backlog, commit, foldedAt } = this.view;
    if (backlog.rows >= (idle ? IDLE_FOLD_ROWS : FOLD_AT.rows)) return true;
    return backlog.size >= FOLD_AT.size || commit - foldedAt >= FOLD_AT.commits;
  }

  /** Folds the backlog into the stored indexes, in a transaction of its own. */
  fold(): void {
    this.write(() => {
      this.foldAll("fold");
      return true;
    });
  }

  private write(body: () => boolean): void {
    const { commit } = this.view;
    try {
      this.env.write(body);
    } catch (error) {
      // The view may be ahead of what LMDB has just taken back.
      this.env.renew();
      if (this.reshaped || this.changes.length > 0 || this.view.commit !== commit) this.view.reload();
      throw error;
    } finally {
      this.changes = [];
      this.statesBefore = [];
      this.size = 0;
      this.reshaped = false;
    }
  }

  private apply(change: RowChange): void {
    const { table, row, after } = change;
    this.view.observe(change);
    if (after === null) this.env.rows.removeSync([table, row]);
    else this.env.rows.putSync([table, row], after);
  }

  private log(): void {
    if (this.changes.length > LARGEST_ENTRY.rows || this.size > LARGEST_ENTRY.size) this.foldAll("reset");
    else appendEntry(this.env, ++this.view.commit, { kind: "rows", changes: this.changes });
  }

  private foldAll(kind: "fold" | "reset"): void {
    const tables: TableView[] = [...this.view.allTables()];
    for (const table of tables) table.fold();
    this.checkpoint(kind, Object.fromEntries(tables.map(({ table, state }) => [table.id, state])));
    this.view.followFold();
  }

  /** The log keeps the entries since the checkpoint before, for threads that are a little behind. */
  private checkpoint(kind: "fold" | "reset", tables: Checkpoint["tables"]): void {
    const checkpoint: Checkpoint = { commit: this.view.commit + 1, tables };
    removeRange(this.env.log, { start: 0, end: kind === "fold" ? this.view.foldedAt : checkpoint.commit }, Number);
    appendEntry(this.env, checkpoint.commit, { kind });
    this.env.meta.putSync("checkpoint", JSON.stringify(checkpoint));
  }
}
