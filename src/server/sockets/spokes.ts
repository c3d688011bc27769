import type { Socket } from "node:net";
import { MessageChannel, type MessagePort } from "node:worker_threads";
import type { Log } from "../monitoring/log.js";
import type { RecentKind, RequestRecord } from "../monitoring/recent.js";
import type { Readers } from "../reads/readers.js";
import { servingReaders } from "../reads/remote-readers.js";
import type { Trust } from "../requests/request.js";
import { type Call, exchangeCalls } from "../threads/calls.js";
import { Tally } from "../threads/tally.js";
import { Thread } from "../threads/thread.js";
import type { NewLine } from "../writes/writer.js";
import type { WriterThread } from "../writes/writer-thread.js";
import type { Hub, ReaderCalls, SpokeCalls } from "./hub.js";
import { Loans } from "./loans.js";
import type { SocketThreadData } from "./socket-thread.js";

export type SpokeMessage =
  /** Always the first. */
  | { readonly kind: "hub"; readonly port: MessagePort }
  | ({ readonly kind: "line" } & NewLine)
  /** `adapter` is a position in the options' `adapters`. A connection that was in use has a `trust`. */
  | { readonly kind: "socket"; readonly adapter: number; readonly descriptor: number; readonly trust?: Trust };

/** What a spoke is wired to. */
export interface Surroundings {
  readonly log: Log;
  readonly hub: Hub;
  readonly readers: Readers;
  readonly writer: WriterThread;
}

/** A socket thread other than the main one, as the main thread keeps it. It sends lines for the log. */
class Spoke {
  readonly thread: Thread<SpokeMessage, string>;
  call!: Call<SpokeCalls>;
  private readonly tally: Tally;
  private cancelReads = (): void => {};
  /** The descriptors that are on their way to it, oldest first, and how many were sent before them. */
  private inTransit: number[] = [];
  private arrived = 0;
  /** The connections that moved to it, which the main thread's row still counts. */
  private moved = 0;

  constructor(
    private readonly data: SocketThreadData,
    private readonly loans: Loans,
    private readonly surroundings: Surroundings,
  ) {
    this.tally = new Tally(data.memory.tally, data.index);
    this.thread = new Thread("socket", data, surroundings.log.logger, {
      onReply: (line) => surroundings.log.write(line),
      onDeath: () => {
        // Node has closed the sockets that the thread had taken over. The others are still this thread's to close.
        for (const descriptor of this.unadopted()) loans.recall(descriptor)?.destroy();
        this.inTransit = [];
        new Tally(data.memory.tally).add("connections", -this.moved);
        this.arrived = this.moved = 0;
        this.tally.clear(data.index);
        this.cancelReads();
        this.wire();
      },
      onRetry: () => this.wire(),
    });
    this.wire();
  }

  get sockets(): number {
    return this.unadopted().length + this.tally.of("sockets");
  }

  /** False if the socket cannot leave this thread. */
  give(adapter: number, socket: Socket, trust?: Trust): boolean {
    const descriptor = this.loans.lend(socket);
    if (descriptor === undefined) return false;
    this.inTransit.push(descriptor);
    if (trust) this.moved++;
    this.thread.post({ kind: "socket", adapter, descriptor, trust }, []);
    return true;
  }

  private unadopted(): number[] {
    this.arrived += this.inTransit.splice(0, this.tally.of("adopted") - this.arrived).length;
    return this.inTransit;
  }

  private wire(): void {
    const { thread, surroundings } = this;
    if (!thread.isAlive) return;
    const { port1, port2 } = new MessageChannel();
    const { cancelAll, ...reads } = servingReaders(surroundings.readers);
    this.cancelReads = cancelAll;
    this.call = exchangeCalls<Hub & ReaderCalls, SpokeCalls>(port1, { ...surroundings.hub, ...reads });
    thread.post({ kind: "hub", port: port2 }, [port2]);
    surroundings.writer.attach(this.data.index, (next) => {
      if (thread.isAlive) thread.post({ kind: "line", ...next }, next.line ? [next.line] : []);
    });
  }
}

/** The main thread takes this many sockets before it starts the others for their sake. */
const ALONE_UP_TO = 2;

/** The socket threads beside the main one. */
export class Spokes {
  private readonly all: Spoke[] = [];
  readonly loans = new Loans();

  constructor(
    private readonly data: Omit<SocketThreadData, "index">,
    private readonly surroundings: Surroundings,
  ) {}

  /** Starts those that do not run yet. */
  start(): void {
    while (this.all.length < this.data.options.threads - 1) {
      this.all.push(new Spoke({ ...this.data, index: this.all.length + 1 }, this.loans, this.surroundings));
    }
  }

  get threads(): Thread<SpokeMessage, string>[] {
    return this.all.map(({ thread }) => thread);
  }

  get sockets(): number {
    return this.all.reduce((sum, { sockets }) => sum + sockets, 0);
  }

  /** Gives the socket to the thread that has the fewest, unless that is the main thread, which has `mainHas`. */
  offer(adapter: number, socket: Socket, mainHas: number, sparesLast: boolean): boolean {
    if (mainHas >= ALONE_UP_TO) this.start();
    return this.withFewerThan(mainHas, sparesLast)?.give(adapter, socket) ?? false;
  }

  /** The one that has the fewest sockets, if it has fewer than these. */
  withFewerThan(sockets: number, sparesLast = false): Spoke | undefined {
    let best: Spoke | undefined;
    for (const spoke of sparesLast ? this.all.slice(0, -1) : this.all) {
      // A connection stays where it is put, so it is worth its while to wait for a thread's first start.
      const isUsable = spoke.thread.ready || spoke.thread.isNew;
      if (isUsable && spoke.sockets < (best?.sockets ?? sockets)) best = spoke;
    }
    return best;
  }

  async recent(kind: RecentKind): Promise<RequestRecord[]> {
    return (await this.askAll(({ call }) => call("recent", kind))).flat();
  }

  async clearRecent(): Promise<void> {
    await this.askAll(({ call }) => call("clearRecent"));
  }

  /** A thread that ends before it answers has nothing to tell. */
  private async askAll<T>(ask: (spoke: Spoke) => Promise<T>): Promise<T[]> {
    const answers = await Promise.allSettled(this.all.filter(({ thread }) => thread.ready).map(ask));
    return answers.flatMap((answer) => (answer.status === "fulfilled" ? [answer.value] : []));
  }
}
