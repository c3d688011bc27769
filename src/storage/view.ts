import { CacheBudget } from "./cache.js";
import { type Catalog, EMPTY_CATALOG, tablesOf } from "./catalog.js";
import { type LogEntry, type RowChange, readEntry, readHead, sizeOf } from "./changes.js";
import type { Environment } from "./environment.js";
import { LAST_NUMBER } from "./key-bytes.js";
import { type Reader, UNMETERED, type WorkMeter } from "./reader.js";
import { NEW_TABLE, type TableState, TableView } from "./table-view.js";

/** The commit up to which the stored indexes hold every change, and the tables' counters at that commit. */
export interface Checkpoint {
  readonly commit: number;
  readonly tables: Readonly<Record<number, TableState>>;
}

/**
 * One thread's view of the store. After `sync`, and until the thread returns to its event loop, everything read
 * through it belongs to one commit: the caches are brought to exactly the commit that the LMDB snapshot shows.
 */
export class View {
  catalog: Catalog = EMPTY_CATALOG;
  commit = 0;
  /** Changes whenever the table views are replaced. What was compiled against the old ones is void. */
  generation = 0;
  /** The commit of the last checkpoint. */
  foldedAt = 0;
  /** The rows and characters of the changes since the last checkpoint. */
  backlog = { rows: 0, size: 0 };
  /** Hears each commit that `sync` catches up with. A gap in the log arrives as one reset. */
  onCommit: ((entry: LogEntry) => void) | undefined;
  private reader!: Reader;
  private tables = new Map<number, TableView>();

  constructor(
    readonly env: Environment,
    private readonly cacheBytes: number,
  ) {
    this.reload();
  }

  table(id: number): TableView {
    return this.tables.get(id) as TableView;
  }

  allTables(): Iterable<TableView> {
    return this.tables.values();
  }

  /** Catches up with LMDB's snapshot, which `env.renew` moves to the latest commit. */
  sync(): void {
    const head = readHead(this.env);
    while (this.commit < head) {
      const entry = readEntry(this.env, this.commit + 1) ?? { kind: "reset" };
      if (entry.kind === "reset") this.reload();
      else this.follow(entry);
      this.onCommit?.(entry);
    }
  }

  /** Runs `read` with a meter on all the work that it causes. */
  metered<T>(meter: WorkMeter, read: () => T): T {
    const { reader } = this;
    const outer = reader.meter;
    reader.meter = meter;
    try {
      return read();
    } finally {
      reader.meter = outer;
    }
  }

  /** Starts again from the last checkpoint, with empty caches. */
  reload(): void {
    const { env } = this;
    const catalog = env.meta.get("catalog");
    const checkpoint: Checkpoint = JSON.parse(env.meta.get("checkpoint") ?? '{"commit":0,"tables":{}}');
    const reader: Reader = { env, budget: new CacheBudget(this.cacheBytes), meter: UNMETERED };
    this.reader = reader;
    this.catalog = catalog === undefined ? EMPTY_CATALOG : JSON.parse(catalog);
    this.tables = new Map(
      tablesOf(this.catalog).map((table) => [
        table.id,
        new TableView(reader, table, checkpoint.tables[table.id] ?? NEW_TABLE),
      ]),
    );
    this.generation++;
    this.commit = this.foldedAt = checkpoint.commit;
    this.backlog = { rows: 0, size: 0 };
    for (const head = readHead(env); this.commit < head; ) {
      const entry = readEntry(env, this.commit + 1);
      if (entry?.kind !== "rows") throw new Error(`commit ${this.commit + 1} is missing from the store's log`);
      this.follow(entry);
    }
  }

  observe(change: RowChange): void {
    this.table(change.table).observe(change);
    this.backlog.rows++;
    this.backlog.size += sizeOf(change);
  }

  /** Moves to the next commit, at which the stored indexes caught up. */
  followFold(): void {
    for (const table of this.tables.values()) table.folded();
    this.backlog = { rows: 0, size: 0 };
    this.foldedAt = ++this.commit;
  }

  /** The JSON that was stored with one schema version. */
  historyAt(version: number): string | undefined {
    return this.env.history.get(version);
  }

  history(): string[] {
    return Array.from(this.env.history.getRange({ start: 0, end: LAST_NUMBER }), ({ value }) => value);
  }

  private follow(entry: LogEntry): void {
    if (entry.kind !== "rows") this.followFold();
    else {
      for (const change of entry.changes) this.observe(change);
      this.commit++;
    }
  }
}
