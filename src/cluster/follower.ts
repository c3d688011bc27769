import type { Settings } from "../query/index.js";
import type { Store } from "../storage/index.js";
import { decodeChanges } from "../storage/index.js";
import { applyCatalogChange } from "../write/index.js";
import { Backlog } from "./backlog.js";
import { expand } from "./blobs.js";
import {
  type Applied,
  decodeEntry,
  decodePosition,
  ENTRY_FORMAT,
  type Entry,
  encodePosition,
  Gone,
  Incompatible,
  type Position,
  splitBody,
} from "./entry.js";
import type { Log } from "./log.js";
import { downloadStore, latestSnapshot } from "./snapshots.js";

/** Entries are applied together up to this size. */
const BATCH_SIZE = 2 ** 20;
/** How long a node waits for the snapshot that it has asked for, before it asks again. */
const WISH_MS = 10_000;

export interface FollowerEvents {
  /** The store has moved. `applied` lists the entries that took effect. */
  onApplied(applied: readonly Applied[]): void;
  /** The store was replaced by a snapshot. */
  onRestored(): void;
}

/** Applies the log to the store. Its methods must not overlap, and the store must have nothing uncommitted. */
export class Follower {
  /** The last message that the log is known to have. */
  end = 0;
  /** How often the store has been replaced by a snapshot, which does not say what entries it holds. */
  restores = 0;
  private readonly backlog: Backlog;
  private nextWishAt = 0;

  constructor(
    private readonly log: Log,
    private readonly store: Store,
    private readonly settings: Settings,
    private readonly events: FollowerEvents,
  ) {
    this.backlog = new Backlog(log);
  }

  get position(): Position {
    return decodePosition(this.store.view.position);
  }

  /** Notes that the log has a message, and keeps it if it is given. */
  hear(sequence: number, message?: Uint8Array): void {
    if (sequence > this.end) this.end = sequence;
    if (message) this.backlog.offer(sequence, message);
  }

  /** Applies everything up to the end as it is known now. */
  async catchUp(): Promise<void> {
    for (const { end } = this; this.position.sequence < end; ) {
      try {
        await this.advance(end);
      } catch (error) {
        if (!(error instanceof Gone)) throw error;
        await this.skipGap(error);
      }
    }
    this.backlog.forgetUpTo(this.position.sequence);
  }

  private async advance(end: number): Promise<void> {
    const next = this.position.sequence + 1;
    if (!this.backlog.get(next)) await this.backlog.fetch(next, end);
    if (this.backlog.get(next)) return this.applyHeard();
    const { first } = await this.log.state();
    throw first > next
      ? new Gone(`the log no longer has message ${next}`)
      : new Error(`message ${next} cannot be read from the log`);
  }

  /** Loads a snapshot from past the gap. A trim leaves one. If JetStream has lost it, another node is asked for one. */
  private async skipGap(gap: Gone): Promise<void> {
    const next = this.position.sequence + 1;
    try {
      const snapshot = await latestSnapshot(this.log);
      if (!snapshot || snapshot.position.sequence < next) throw gap;
      this.checkCluster(snapshot.position.cluster);
      await downloadStore(this.log, this.store, snapshot.name, snapshot.position);
    } catch (error) {
      if (error instanceof Gone && performance.now() >= this.nextWishAt) {
        this.nextWishAt = performance.now() + WISH_MS;
        this.log.wishForSnapshot(next);
      }
      throw error;
    }
    this.restores++;
    this.events.onRestored();
  }

  /** Applies a run of row changes in one commit, or else one entry of another kind. */
  private async applyHeard(): Promise<void> {
    const { store } = this;
    let { position } = this;
    const applied: Applied[] = [];
    let alone: Entry | undefined;
    try {
      for (
        let message = this.backlog.get(position.sequence + 1);
        message && store.size < BATCH_SIZE;
        message = this.backlog.get(position.sequence + 1)
      ) {
        const entry = decodeEntry(message);
        if (!this.isValid(entry, position)) position = { ...position, sequence: position.sequence + 1 };
        else if (entry.kind !== "rows" || entry.blob) {
          alone = entry;
          break;
        } else {
          applied.push(this.put(entry, entry.body));
          position = after(entry, position);
          store.mark(encodePosition(position), entry.time ?? Date.now());
        }
      }
      if (position.sequence > this.position.sequence) store.commit(encodePosition(position));
    } finally {
      store.rollBack();
    }
    this.events.onApplied(applied);
    if (alone) this.events.onApplied([await this.applyAlone(alone, after(alone, position))]);
    this.backlog.forgetUpTo(this.position.sequence);
  }

  private async applyAlone(entry: Entry, position: Position): Promise<Applied> {
    const { log, store } = this;
    const whole: Applied = { id: entry.id, term: entry.term, replies: undefined };
    if (entry.kind === "seed") {
      await downloadStore(log, store, entry.blob as string, position);
      return whole;
    }
    const parts: Buffer[] = [];
    if (entry.blob) for await (const part of log.blobs.get(entry.blob)) parts.push(expand(part));
    const body = entry.blob ? Buffer.concat(parts).toString() : entry.body;
    try {
      if (entry.kind === "catalog") {
        store.restructure(() => applyCatalogChange(store, this.settings, JSON.parse(body)), encodePosition(position));
        return whole;
      }
      const applied = this.put(entry, body);
      store.commit(encodePosition(position), entry.time);
      return applied;
    } finally {
      store.rollBack();
    }
  }

  private put(entry: Entry, body: string): Applied {
    const parts = splitBody(entry, body);
    for (const change of decodeChanges(parts.changes)) this.store.put(change);
    return parts;
  }

  /** An entry that lost its race is void. Every node sees the same log, so every node skips the same ones. */
  private isValid(entry: Entry, position: Position): boolean {
    if (entry.format > ENTRY_FORMAT)
      throw new Incompatible("the log holds an entry of a newer format: upgrade onqld on this node");
    if (entry.after.entry === position.entry) return true;
    if (entry.after.sequence < position.sequence) return false;
    this.checkCluster(entry.cluster);
    throw new Incompatible(
      "the log no longer holds the history that this store has applied: JetStream has lost messages",
    );
  }

  checkCluster(cluster: string): void {
    if (this.position.cluster !== "" && this.position.cluster !== cluster) throw foreignStore();
  }
}

export function foreignStore(): Incompatible {
  return new Incompatible("the store belongs to another cluster; to join this one, start with an empty data folder");
}

export function after({ cluster, id }: Entry, { sequence }: Position): Position {
  return { cluster, sequence: sequence + 1, entry: id };
}
