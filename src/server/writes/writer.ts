// All writes happen on one thread, the writer, which puts the jobs that are waiting into one commit with one sync.
// Each socket thread has a line of its own to it, a message channel:
//
//   socket thread 0 ── [insert, update] ──▶ writer ── [outcome, outcome] ──▶ socket thread 0
//   socket thread 1 ── [delete] ──────────▶   │    ── [outcome] ───────────▶ socket thread 1
//                                             └─────── "moved" ────────────▶ socket thread 2
//
// A line's jobs are applied and answered in the order in which they were sent, so outcomes need no ids. A commit is
// visible to every thread before it is answered, so "moved" only serves live queries, and keeps idle threads up to date.
import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import type { ClusterStatus } from "../../cluster/index.js";
import { OnqlError } from "../../errors.js";
import { type Answer, failed, type Payload } from "../requests/answer.js";
import type { Trust } from "../requests/request.js";
import type { WriteVerb } from "../requests/write-payloads.js";
import { outcomesIn, Parcel } from "./packing.js";

export interface WriteJob {
  /**
   * After `checkpoint`, LMDB alone holds every write that was answered before it.
   * After `barrier`, the store holds every write that any node of its cluster answered before it.
   */
  readonly verb: WriteVerb | "schema" | "protocol" | "publish" | "checkpoint" | "barrier";
  readonly payload: Payload;
  readonly trust: Trust;
}

export type LineMessage =
  /** The packed outcomes of the oldest jobs that have none yet, in order. */
  | unknown[]
  | { readonly kind: "moved" }
  /** The store has moved, or the node's standing in its cluster has. */
  | { readonly kind: "cluster"; readonly status: ClusterStatus };

/** A line to a writer that has just started, or none if no writer could. */
export interface NewLine {
  readonly line: MessagePort | undefined;
  /** The answer to the jobs that the writer before it took to its death. */
  readonly lost?: Answer;
}

export interface WriterEvents {
  /** Some of this thread's writes have been answered. */
  onAnswered(): void;
  onMoved(): void;
}

/** A socket thread's end of its line. */
export class Writer {
  /** Undefined on a single node. */
  cluster: ClusterStatus | undefined;
  private line: MessagePort | undefined;
  private unsent = new Parcel();
  private waiting: ((outcome: Answer) => void)[] = [];

  constructor(private readonly events: WriterEvents) {}

  connect({ line, lost }: NewLine): void {
    const old = this.line;
    this.line = line?.on("message", this.receive);
    if (old) {
      for (let next = receiveMessageOnPort(old); next; next = receiveMessageOnPort(old)) this.receive(next.message);
      old.close();
    }
    if (lost) this.failSent(lost);
  }

  submit(job: WriteJob, done: (outcome: Answer) => void): void {
    this.waiting.push(done);
    this.unsent.addJob(job);
    // An idle writer need not wait for the other sockets of this turn.
    if (this.waiting.length === 1) process.nextTick(this.flush);
    else if (this.unsent.count === 1) setImmediate(this.flush);
  }

  /** The jobs of one turn of the event loop travel together. */
  readonly flush = (): void => {
    const { values, buffers } = this.unsent;
    if (values.length === 0) return;
    this.unsent = new Parcel();
    if (this.line) this.line.postMessage(values, buffers);
    else this.failSent(failed(new OnqlError("UNAVAILABLE", "the writer thread cannot be started")));
  };

  private readonly receive = (message: LineMessage): void => {
    if (Array.isArray(message)) this.answer(outcomesIn(message));
    else {
      if (message.kind === "cluster") this.cluster = message.status;
      this.events.onMoved();
    }
  };

  private failSent(outcome: Answer): void {
    this.answer(new Array(this.waiting.length - this.unsent.count).fill(outcome));
    // The writer may have committed without a word.
    this.events.onMoved();
  }

  private answer(outcomes: readonly Answer[]): void {
    const answered = this.waiting.splice(0, outcomes.length);
    for (let i = 0; i < answered.length; i++) answered[i](outcomes[i]);
    this.events.onAnswered();
  }
}
