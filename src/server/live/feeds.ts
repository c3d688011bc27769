import type { Reads as ReadKeys } from "../../query/execute/read-set.js";
import type { StoredProtocol } from "../../storage/catalog.js";
import type { LogEntry } from "../../storage/changes.js";
import type { View } from "../../storage/view.js";
import type { Outcome } from "../outcome.js";
import type { LiveRequest } from "../payloads.js";
import type { LiveResult, ReadOutcome } from "../query.js";
import type { Reads } from "../reads.js";
import type { Owner, Readers } from "../threads/readers.js";
import { WatchIndex } from "./watch-index.js";

/** Gets a feed's first result and each later one. A failure is the last. */
export type Follower = (outcome: Outcome) => void;

/** One live query, run once for all who asked the same. */
class Feed implements Owner {
  readonly congested = false;
  readonly followers = new Set<Follower>();
  /** Those who have no result yet. Theirs must come from a run that began after they asked. */
  newcomers = new Set<Follower>();
  reads: ReadKeys = new Map();
  last: Omit<LiveResult, "reads"> | undefined;
  /** The commit that its last run read. */
  ranAt = 0;
  running = false;
  /** A commit may have changed its result since its last run began. */
  stale = false;
  protocolChanged = false;

  constructor(
    readonly key: string,
    readonly request: LiveRequest,
  ) {}
}

/** Re-runs may take this long before the sockets get a turn. */
const TURN_MS = 3;

/** Keeps live queries current: a commit marks those that it can affect, and they run again. */
export class Feeds {
  private readonly byKey = new Map<string, Feed>();
  private readonly index = new WatchIndex<Feed>();
  private readonly due = new Set<Feed>();
  private scheduled = false;
  /** The last commit that changed each table, and the last that may have changed anything. */
  private readonly changedAt = new Map<number, number>();
  private resetAt = 0;
  private protocols: readonly StoredProtocol[];

  constructor(
    private readonly view: View,
    private readonly reads: Reads,
    private readonly readers: Readers,
  ) {
    this.protocols = view.catalog.protocols;
    view.onCommit = (entry) => this.hear(entry);
  }

  /** Returns the function that stops following. */
  follow(request: LiveRequest, follower: Follower): () => void {
    const key = JSON.stringify(request, (_, value) =>
      typeof value === "bigint" || value === Infinity || value === -Infinity ? { "\0": String(value) } : value,
    );
    const feed = this.byKey.get(key) ?? new Feed(key, request);
    this.byKey.set(key, feed);
    feed.followers.add(follower);
    feed.newcomers.add(follower);
    this.wake(feed);
    return () => {
      feed.newcomers.delete(follower);
      if (feed.followers.delete(follower) && feed.followers.size === 0) this.drop(feed);
    };
  }

  private drop(feed: Feed): void {
    this.byKey.delete(feed.key);
    this.due.delete(feed);
    this.index.move(feed, feed.reads, new Map());
    if (feed.running) this.readers.cancel(feed);
  }

  private hear(entry: LogEntry): void {
    const { view } = this;
    if (entry.kind === "reset") {
      const definitions = (protocols: readonly StoredProtocol[]): Map<string, string> =>
        new Map(protocols.map(({ password, definition }) => [password, JSON.stringify(definition)]));
      const [before, after] = [this.protocols, view.catalog.protocols].map(definitions);
      this.protocols = view.catalog.protocols;
      this.resetAt = view.commit;
      this.changedAt.clear();
      for (const feed of this.byKey.values()) {
        feed.protocolChanged ||= before.get(feed.request.protopass) !== after.get(feed.request.protopass);
        this.wake(feed);
      }
    } else if (entry.kind === "rows" && this.byKey.size > 0) {
      for (const { table } of entry.changes) this.changedAt.set(table, view.commit);
      this.index.visit(entry.changes, (id) => view.table(id), this.wake);
    }
  }

  private readonly wake = (feed: Feed): void => {
    feed.stale = true;
    if (feed.running) return;
    this.due.add(feed);
    if (!this.scheduled) setImmediate(this.runDue);
    this.scheduled = true;
  };

  private readonly runDue = (): void => {
    const turnEnds = performance.now() + TURN_MS;
    this.view.sync();
    for (const feed of this.due) {
      this.due.delete(feed);
      this.run(feed);
      if (performance.now() > turnEnds) break;
    }
    this.scheduled = this.due.size > 0;
    if (this.scheduled) setImmediate(this.runDue);
  };

  private run(feed: Feed): void {
    const { request, protocolChanged } = feed;
    const newcomers = feed.newcomers.size > 0 ? feed.newcomers : undefined;
    if (newcomers) feed.newcomers = new Set();
    feed.running = true;
    feed.stale = feed.protocolChanged = false;
    // With `onquery` the result is known only as of the last frame, and a new schema may have broken the query.
    const mustRun = newcomers || protocolChanged || (feed.last && feed.ranAt < this.resetAt);
    this.reads.run(
      { kind: "live", request, unless: mustRun ? undefined : feed.last?.trigger },
      feed.key.length,
      feed,
      (outcome) => {
        feed.running = false;
        if (feed.followers.size === 0) return;
        if (feed.protocolChanged) {
          // It ran under a protocol that has been replaced since, so nobody may see its result.
          for (const follower of newcomers ?? []) if (feed.followers.has(follower)) feed.newcomers.add(follower);
        } else this.deliver(feed, outcome, newcomers, protocolChanged);
        if (feed.stale && feed.followers.size > 0) this.wake(feed);
      },
    );
  }

  private deliver(
    feed: Feed,
    outcome: ReadOutcome,
    newcomers: ReadonlySet<Follower> | undefined,
    protocolChanged: boolean,
  ): void {
    const { live, commit = 0 } = outcome;
    let changed = true;
    if (live) {
      const { reads, trigger, result } = live;
      changed = trigger !== feed.last?.trigger || (protocolChanged && result !== feed.last.result);
      if (changed) feed.last = { trigger, result };
      feed.ranAt = commit;
      this.index.move(feed, feed.reads, reads);
      feed.reads = reads;
      // While a reader worked, commits were matched against the keys of the run before.
      if (commit < this.view.commit)
        for (const table of reads.keys()) feed.stale ||= (this.changedAt.get(table) ?? 0) > commit;
    }
    for (const follower of feed.followers) {
      if (newcomers?.has(follower) || (changed && !feed.newcomers.has(follower))) follower(outcome);
    }
  }
}
