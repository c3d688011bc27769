import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import type { ClusterStatus } from "../../cluster/index.js";
import type { Answer } from "../requests/answer.js";
import type { Tally } from "../threads/tally.js";
import { jobsIn, Parcel } from "./packing.js";
import type { LineMessage, WriteJob } from "./writer.js";
import type { LineEnd } from "./writer-thread.js";

/** A thread without subscriptions hears of commits this much later, and so of many at once. */
const NOTICE_MS = 10;

/** The writer's ends of the lines, and the one queue that they feed. */
export class Lines {
  readonly queue: WriteJob[] = [];
  /** For each job of the queue, where it came from. */
  private readonly origins: MessagePort[] = [];
  private readonly ports = new Map<number, MessagePort>();
  private cluster: LineMessage | undefined;
  private isNoticeDue = false;

  constructor(
    private readonly tally: Tally,
    private readonly onJobs: () => void,
  ) {}

  add({ thread, port }: LineEnd): void {
    this.ports.set(thread, port);
    port.on("message", (jobs: readonly unknown[]) => {
      this.take(port, jobs);
      this.onJobs();
    });
    if (this.cluster) port.postMessage(this.cluster);
  }

  /** Takes in the jobs that have arrived, without waiting for the event loop. */
  collect(): void {
    for (const port of this.ports.values()) {
      for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port))
        this.take(port, next.message);
    }
  }

  /** Answers jobs from the front of the queue. */
  answer(outcomes: readonly Answer[], hasMoved: boolean): void {
    this.queue.splice(0, outcomes.length);
    const origins = this.origins.splice(0, outcomes.length);
    for (const [thread, port] of this.ports) {
      const own = new Parcel();
      for (let i = 0; i < outcomes.length; i++) if (origins[i] === port) own.addOutcome(outcomes[i]);
      if (own.count > 0) send(port, own.values, own.buffers);
      else if (hasMoved && this.tally.of("subscriptions", thread) > 0) send(port, { kind: "moved" });
    }
    if (!hasMoved || this.isNoticeDue) return;
    this.isNoticeDue = true;
    setTimeout(() => {
      this.isNoticeDue = false;
      this.tellAll({ kind: "moved" });
    }, NOTICE_MS);
  }

  tellStatus(status: ClusterStatus): void {
    this.cluster = { kind: "cluster", status };
    this.tellAll(this.cluster);
  }

  private tellAll(message: LineMessage): void {
    for (const port of this.ports.values()) send(port, message);
  }

  private take(port: MessagePort, jobs: readonly unknown[]): void {
    for (const job of jobsIn(jobs)) {
      this.queue.push(job);
      this.origins.push(port);
    }
  }
}

function send(port: MessagePort, message: LineMessage, transfer: ArrayBuffer[] = []): void {
  port.postMessage(message, transfer);
}
