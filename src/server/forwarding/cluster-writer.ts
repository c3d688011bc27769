// The writer thread's way to commit as one node of a cluster. Importing this file loads the NATS client.
import { deserialize, serialize } from "node:v8";
import { type ClusterStatus, Pause, type Proposal, Replica } from "../../cluster/index.js";
import type { Engine } from "../../query/index.js";
import type { Store } from "../../storage/index.js";
import { applyCatalogChange } from "../../write/index.js";
import type { ClusterOptions } from "../options.js";
import { type Answer, failed, textOf } from "../requests/answer.js";
import { computeGroup, type JobGroup, type JobResult, SUCCESS } from "../writes/group.js";
import type { WriteJob } from "../writes/writer.js";

export interface ClusterEvents {
  /** The store has moved, or the node's standing has. */
  onStatus(status: ClusterStatus): void;
  warn(message: string, detail: string): void;
  /** Gets results that were given up on, and applied after all. */
  announce(results: readonly JobResult[]): void;
}

/** What another node may do for this one. A change of the catalog takes long, and is computed where it arrives. */
const FORWARDED = new Set<WriteJob["verb"]>(["insert", "update", "delete", "batch", "barrier"]);
/** An errand takes no more jobs past either of these. */
const ERRAND = { jobs: 256, size: 64 * 1024 };
/** A round waits for more jobs at most this long, and only if it starts this soon after the last. */
const LINGER = { longestMs: 3, withinMs: 10 };

export class ClusterWriter {
  readonly replica: Replica;
  /** A plugin's hooks run on the node that took the write, so with any of them no write is sent on. */
  private readonly forwards: boolean;
  /** How many jobs were under way when the last round ended, when that was, and how long the round took. */
  private last = { jobs: 0, ended: 0, tookMs: 0 };
  private readonly lingering = new Pause();

  constructor(
    options: ClusterOptions,
    private readonly store: Store,
    private readonly engine: Engine,
    private readonly events: ClusterEvents,
  ) {
    this.forwards = !engine.settings.plugins.all.some(({ tables, afterCommit }) => tables || afterCommit);
    this.replica = new Replica(options, store, engine.settings, { ...events, runErrand: (it) => this.runErrand(it) });
  }

  /** Commits one or more jobs from the front of the queue, and resolves to their results. */
  async commit(queue: readonly WriteJob[]): Promise<JobResult[]> {
    // Clients that were just answered send again in a moment, and would otherwise wait out a whole round.
    const { last } = this;
    if (queue.length < last.jobs && performance.now() < last.ended + LINGER.withinMs)
      await this.lingering.for(Math.min(LINGER.longestMs, Math.ceil(last.tookMs / 2)));
    const started = performance.now();
    const results = await this.commitOrForward(queue);
    const ended = performance.now();
    this.last = { jobs: queue.length, ended, tookMs: ended - started };
    return results;
  }

  /** Hears that the queue has grown during a `commit`. */
  onQueued(queue: readonly WriteJob[]): void {
    if (queue.length >= this.last.jobs) this.lingering.end();
  }

  private async commitOrForward(queue: readonly WriteJob[]): Promise<JobResult[]> {
    const jobs = this.forwards && this.replica.canForward ? forwardable(queue) : [];
    if (jobs.length === 0) return this.commitHere(queue);
    try {
      const reply = await this.replica.forward(serialize(jobs));
      if (reply === undefined) return this.commitHere(queue);
      return (JSON.parse(reply) as Answer[]).map((outcome) => ({ outcome }));
    } catch (error) {
      return jobs.map(() => ({ outcome: failed(error) }));
    }
  }

  private async commitHere(queue: readonly WriteJob[]): Promise<JobResult[]> {
    let latest: readonly JobResult[] = [SUCCESS];
    const compute = (): JobGroup & Proposal => {
      const group = this.rehearsed(computeGroup(this.store, this.engine, queue));
      latest = group.results;
      return { ...group, onLateSuccess: () => this.events.announce(group.results) };
    };
    try {
      return (await this.replica.commit(compute)).results;
    } catch (error) {
      return latest.map(({ outcome }) => ({ outcome: failed(error, outcome.query) }));
    }
  }

  /** Answers the first of the jobs, or more. Their sender sends the rest again. */
  private runErrand(body: Uint8Array): string {
    const { results } = computeGroup(this.store, this.engine, deserialize(body));
    return JSON.stringify(results.map(({ outcome }) => ({ ...outcome, reply: textOf(outcome.reply) })));
  }

  /** A change that the data refuses must not reach the log, where every node would have to apply it. */
  private rehearsed(group: JobGroup): JobGroup {
    const { store, engine } = this;
    const { catalog } = group;
    try {
      if (catalog) store.rehearse(() => applyCatalogChange(store, engine.settings, catalog));
      return group;
    } catch (error) {
      return { results: [{ outcome: failed(error) }] };
    }
  }
}

function forwardable(queue: readonly WriteJob[]): WriteJob[] {
  const jobs: WriteJob[] = [];
  let size = 0;
  for (const job of queue) {
    size += job.payload.length;
    if (!FORWARDED.has(job.verb) || jobs.length === ERRAND.jobs || size > ERRAND.size) break;
    jobs.push(job);
  }
  return jobs;
}
