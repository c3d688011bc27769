import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../errors.js";
import type { Settings } from "../query/index.js";
import type { Store } from "../storage/index.js";
import { encodeChanges } from "../storage/index.js";
import type { CatalogChange } from "../write/index.js";
import { type Applied, decodePosition, type Entry, encodePosition, Incompatible, splitBody } from "./entry.js";
import { Errands } from "./errands.js";
import { after, Follower } from "./follower.js";
import { join } from "./join.js";
import { Log, type LogOptions } from "./log.js";
import { type Content, entryFor, offer } from "./propose.js";
import { BEHIND, FELL_BEHIND, NO_QUORUM, notApplied, outcomeUnknown, reasonFor } from "./refusals.js";
import { snapshotAndTrim } from "./snapshots.js";
import { Trimmer } from "./trimmer.js";
import { Turns } from "./turns.js";

export interface ClusterStatus {
  /** Whether the log answers, so that writes can be taken. */
  readonly connected: boolean;
  /** The last position of the log that this node's store holds. */
  readonly applied: number;
  /** How many messages of the log it has yet to apply, as far as it knows. */
  readonly lag: number;
}

export interface ReplicaEvents {
  /** The store has moved, or the node's standing has. */
  onStatus(status: ClusterStatus): void;
  warn(message: string, detail: string): void;
  /** Computes what another node has sent with `forward`, leaving its changes uncommitted, and returns the reply. */
  runErrand(body: Uint8Array): string;
}

/** What a group of requests wants. Its row changes are those that it has left uncommitted in the store. */
export interface Proposal {
  readonly catalog?: CatalogChange;
  /** Called if it is applied after `commit` has given it up as unknown. */
  onLateSuccess(): void;
}

interface Link {
  readonly log: Log;
  readonly follower: Follower;
  readonly turns: Turns;
  readonly errands: Errands;
}

/** The proposal of a node that has no work of its own. */
const NOTHING: Proposal = { onLateSuccess() {} };
const noOwnWork = (): Proposal => NOTHING;

const POLL_MS = 250;
const LONGEST_GATHER_MS = 10;
const LONGEST_HOLD_MS = 3;
/** How long the start waits for the log. A member has data to serve without it, and a new node has none. */
const START_MS = { member: 5000, newcomer: 30_000 };

/** A store kept as one node of a cluster: it follows the log, and writes only through it. */
export class Replica {
  private link: Link | undefined;
  private connected = false;
  private halted: Incompatible | undefined;
  private started = false;
  private stopped = false;
  private lastWarning = "";
  /** Why writes are refused, while they are. */
  private refusal = NO_QUORUM;
  /** The store has one user at a time: a proposal, or the follower. */
  private queue: Promise<unknown> = Promise.resolve();
  private following = false;
  /** How long the last attempt took. */
  private roundMs = 0;
  /** The last of the commits that are under way. They run one after another. */
  private committing: Promise<unknown> | undefined;
  private readonly trimmer: Trimmer;
  /** What to do when one of this node's entries turns up in the log. Any applied entry voids all the others. */
  private readonly awaited = new Map<string, () => void>();

  constructor(
    private readonly options: LogOptions & { readonly snapshotEvery: number },
    private readonly store: Store,
    private readonly settings: Settings,
    private readonly events: ReplicaEvents,
  ) {
    this.trimmer = new Trimmer(options.snapshotEvery, (error) => {
      if (!this.stopped) events.warn("a snapshot failed, so the log was not trimmed", messageOf(error));
    });
  }

  /** Joins the cluster and catches up. If it rejects, its message is for the operator. */
  async start(): Promise<void> {
    const isMember = this.store.view.position !== "";
    const deadline = performance.now() + (isMember ? START_MS.member : START_MS.newcomer);
    for (await this.poll(); !this.connected && !this.halted && performance.now() < deadline; await this.poll())
      await sleep(POLL_MS);
    if (this.halted || (!this.link && !isMember)) {
      await this.stop();
      throw new Error(`cannot join the cluster: ${this.halted?.message ?? this.lastWarning}`);
    }
    await this.queue;
    this.started = true;
    if (!this.connected) this.events.warn("this node takes no writes for now", this.lastWarning);
    this.report();
    this.keepPolling();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.committing;
    await this.queue;
    await this.link?.log.close();
    await this.trimmer.running;
  }

  /** Runs `work` when the store has nothing uncommitted. */
  exclusively<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => {});
    return result;
  }

  /**
   * Computes a proposal against the end of the log, as often as it takes to get it there, and applies it.
   * One that changes nothing is logged too: that is what shows that it was computed on current data.
   */
  commit<T extends Proposal>(compute: () => T): Promise<T> {
    const result = this.committing?.then(() => this.propose(compute)) ?? this.propose(compute);
    const done = (): void => {
      if (this.committing !== committing) return;
      this.committing = undefined;
      // The node's own clients are about to be answered, and their next requests should share the errands' entry.
      if (compute !== noOwnWork) this.link?.errands.hold(Math.min(LONGEST_HOLD_MS, Math.ceil(this.roundMs)));
      else if (this.link?.errands.areWaiting) setImmediate(this.runErrands);
    };
    const committing = result.then(done, done);
    this.committing = committing;
    return result;
  }

  /** Whether another node is writing, so that it is quicker to `forward` than to `commit`. */
  get canForward(): boolean {
    return this.connected && this.link?.errands.haveTaker === true;
  }

  /** Has the writing node run `body`. Resolves to the reply once this store holds its changes, or to undefined if it never ran. */
  async forward(body: Uint8Array): Promise<string | undefined> {
    const sent = (this.link as Link).errands.send(body);
    await sent.waited;
    // An entry of this node ends the other's term. If it fails, the fate stays open.
    if (sent.fate === undefined) await this.commit(() => ({ ...NOTHING })).catch(() => {});
    if (sent.fate === undefined) throw outcomeUnknown(this.refusal);
    if (sent.fate === "unknown") throw outcomeUnknown(FELL_BEHIND);
    return sent.fate === "void" ? undefined : sent.fate.reply;
  }

  /** A failure needs no answer: each sender reads its errand's fate from the log. */
  private readonly runErrands = (): void => {
    if (this.committing || this.stopped || !this.connected || !this.link?.errands.areWaiting) return;
    this.commit(noOwnWork).catch(() => {});
  };

  private async propose<T extends Proposal>(compute: () => T): Promise<T> {
    const { link } = this;
    if (!link || !this.connected) throw notApplied(this.refusal);
    try {
      await link.errands.gather(Math.min(LONGEST_GATHER_MS, 2 * this.roundMs));
      for (link.turns.queueUp(); ; ) {
        await link.turns.wait();
        const started = performance.now();
        const proposal = await this.exclusively(() => this.attempt(link, compute));
        this.roundMs = performance.now() - started;
        if (proposal) return proposal;
        link.turns.claim(this.roundMs);
      }
    } finally {
      link.turns.release(link.follower.end);
    }
  }

  /** Undefined if another node was first. */
  private async attempt<T extends Proposal>(
    { log, follower, errands }: Link,
    compute: () => T,
  ): Promise<T | undefined> {
    const { store } = this;
    let proposal: T;
    let content: Content;
    let entry: Entry;
    try {
      await follower.catchUp();
      proposal = compute();
      content = this.contentOf(proposal, errands);
      if (content.onlyErrands && !content.hasReplies) return proposal;
      entry = await entryFor(log, follower.position, content);
      if (entry.blob) this.trimmer.uploaded += content.body.length;
    } catch (error) {
      store.rollBack();
      throw notApplied(this.fail(error));
    }

    const { position, restores } = follower;
    let applied = false;
    this.awaited.set(entry.id, () => (applied = true));
    const result = await offer(log, follower, entry);
    try {
      if (result === "next" && entry.kind === "rows") {
        store.commit(encodePosition(after(entry, position)), entry.time);
        this.onApplied([splitBody(entry, content.body)]);
      }
      store.rollBack();
      if (result === "next" || result === "seeLog") await follower.catchUp();
    } catch (error) {
      const reason = this.fail(error);
      if (!applied) throw this.giveUp(entry, proposal, reason);
    }
    if (applied) {
      this.trimmer.lastOwnEntry = entry.id;
      return proposal;
    }
    if (result === "undelivered") throw notApplied(this.fail(new Error(NO_QUORUM)));
    if (result === "unknown") throw this.giveUp(entry, proposal, this.fail(new Error(NO_QUORUM)));
    if (follower.restores !== restores) throw this.giveUp(entry, proposal, FELL_BEHIND);
    // If only void entries came between, a copy of this one may still land. It then stands in for the next attempt.
    if (follower.position.entry === position.entry)
      throw this.giveUp(entry, proposal, "the log did not confirm the write");
    return undefined;
  }

  /** What a proposal puts in the log. The errands that wait are run behind its own changes. */
  private contentOf(proposal: Proposal, errands: Errands): Content {
    const term = errands.nextTerm();
    if (proposal.catalog) return { kind: "catalog", term, body: JSON.stringify(proposal.catalog) };
    const replies = errands.take().map(({ id, body }) => [id, this.events.runErrand(body)]);
    const changes = encodeChanges(this.store.changes);
    const about = { kind: "rows", term, onlyErrands: proposal === NOTHING } as const;
    if (replies.length === 0) return { ...about, body: changes };
    return { ...about, hasReplies: true, body: `${JSON.stringify(Object.fromEntries(replies))}\n${changes}` };
  }

  private giveUp(entry: Entry, proposal: Proposal, reason: string): Error {
    this.awaited.set(entry.id, proposal.onLateSuccess);
    return entry.body === "" && !entry.blob ? notApplied(reason) : outcomeUnknown(reason);
  }

  private onApplied(entries: readonly Applied[]): void {
    for (const entry of entries) {
      this.awaited.get(entry.id)?.();
      this.link?.errands.onApplied(entry);
    }
    if (entries.length > 0) this.awaited.clear();
    this.report();
  }

  private report(): void {
    const applied = decodePosition(this.store.view.position).sequence;
    this.events.onStatus({
      connected: this.connected,
      applied,
      lag: Math.max(0, (this.link?.follower.end ?? 0) - applied),
    });
  }

  /** Stops taking writes until a poll finds all well, and returns the reason to give for that. */
  private fail(error: unknown): string {
    if (error instanceof Incompatible) this.halted = error;
    const detail = messageOf(error);
    const isNews = this.connected || detail !== this.lastWarning;
    if (isNews && this.started && !this.stopped) this.events.warn("this node takes no writes for now", detail);
    this.connected = false;
    this.lastWarning = detail;
    this.report();
    this.refusal = this.halted?.message ?? reasonFor(error);
    return this.refusal;
  }

  private async keepPolling(): Promise<void> {
    while (!this.stopped && !this.halted) {
      await sleep(POLL_MS);
      if (!this.stopped) await this.poll();
    }
    if (this.halted) this.events.warn("this node has left its cluster, and serves only reads", this.halted.message);
  }

  /** Finds what no message announced: the end of the log, its health, and whether it is due to be trimmed. */
  private async poll(): Promise<void> {
    try {
      this.link ??= await this.connect();
      const { log, follower } = this.link;
      const { sequence } = follower.position;
      const state = await log.state();
      if (!state.hasQuorum) throw new Error("the stream has no quorum");
      if (state.last < sequence) throw new Error(`the stream ends at ${state.last}, before this store's position`);
      follower.hear(state.last);
      if (!this.connected) {
        this.refusal = this.halted?.message ?? BEHIND;
        await this.exclusively(() => follower.catchUp());
      }
      this.connected = !this.halted;
      this.report();
      this.follow();
      log.onWish((wanted) => (this.trimmer.wanted = wanted));
      // Wrapped, so that the store is held only while the snapshot is opened.
      this.trimmer.runIfDue(state, follower.position, (margin) =>
        this.exclusively(() => ({ done: snapshotAndTrim(log, this.store.view, margin) })).then(({ done }) => done),
      );
    } catch (error) {
      this.fail(error);
    }
  }

  private async connect(): Promise<Link> {
    const log = await Log.open(this.options);
    const follower = new Follower(log, this.store, this.settings, {
      onApplied: (entries) => this.onApplied(entries),
      onRestored: () => {
        this.link?.errands.onRestored();
        this.report();
      },
    });
    try {
      await this.exclusively(() => join(log, this.store, follower));
    } catch (error) {
      await log.close();
      throw error;
    }
    log.onStored((sequence, message) => {
      follower.hear(sequence, message);
      this.follow();
    });
    return {
      log,
      follower,
      turns: new Turns(log, (end) => follower.hear(end)),
      errands: new Errands(log, this.runErrands),
    };
  }

  private follow(): void {
    const follower = this.link?.follower;
    if (!follower || this.following || !this.connected || this.stopped) return;
    this.following = true;
    this.exclusively(() => {
      this.following = false;
      return follower.catchUp();
    }).catch((error) => this.fail(error));
  }
}
