// A socket thread serves connections from their first byte to their last: it runs the adapters, routes requests, answers
// short reads from its own view of the store, and keeps its connections' live queries. The main thread is socket thread
// 0. It alone listens, and gives each new socket to the thread that has the fewest (spokes.ts, loans.ts).
//
// A connection is on one thread, and moves only while it has nothing going on (relief.ts), so its order and its state
// need no thought. What holds across connections does:
//
//   reading one's writes   a commit is visible to all threads before it is answered, and every read first catches up
//   limits and counts      shared memory, with a row for each thread (threads/tally.ts, monitoring/counts.ts)
//   writes                 a line from each thread to the one writer (writes/writer.ts)
//   long reads, `auth`     calls to the main thread (hub.ts)
import type { Socket } from "node:net";
import type { Logger } from "pino";
import type { Engine } from "../../query/index.js";
import type { Adapter, Movable, StartAdapter, Trust } from "../adapter.js";
import { Feeds } from "../live/feeds.js";
import { Subscriptions } from "../live/subscriptions.js";
import { Counts } from "../monitoring/counts.js";
import type { Recent } from "../monitoring/recent.js";
import type { ServerOptions, ThreadOptions } from "../options.js";
import { ReadDispatcher } from "../reads/dispatcher.js";
import type { ReaderPool } from "../reads/readers.js";
import { ADMIN } from "../requests/request.js";
import { Router, UNKNOWN_VERB } from "../requests/router.js";
import { VERBS } from "../requests/verbs/index.js";
import type { Services } from "../requests/verbs/verb.js";
import { Tally } from "../threads/tally.js";
import { Writer } from "../writes/writer.js";
import { hostOf } from "./host.js";
import type { Hub } from "./hub.js";
import { Listeners } from "./listeners.js";
import { borrow } from "./loans.js";

const COUNTED_VERBS = [...VERBS.keys(), UNKNOWN_VERB];

export interface SharedMemory {
  readonly tally: SharedArrayBuffer;
  readonly counts: SharedArrayBuffer;
  /** One for each of the options' `adapters`. */
  readonly adapters: readonly SharedArrayBuffer[];
}

export function allocateMemory({ threads, adapters }: ServerOptions): SharedMemory {
  return {
    tally: Tally.allocate(threads),
    counts: Counts.allocate(threads, COUNTED_VERBS),
    adapters: adapters.map(({ sharedBytes }) => new SharedArrayBuffer(sharedBytes)),
  };
}

export interface SocketThreadData extends ThreadOptions {
  /** 0 for the main thread. */
  readonly index: number;
  readonly options: ServerOptions;
  readonly memory: SharedMemory;
  readonly logLevel: string;
}

/** What the main thread has at hand, and the others reach by message. */
export interface Parts {
  readonly engine: Engine;
  readonly log: Logger;
  readonly recent: Recent;
  readonly readers: ReaderPool;
  readonly hub: Hub;
}

export class SocketThread {
  readonly services: Services;
  /** They hear that the schema or a protocol has changed. */
  readonly catalogListeners = new Listeners();
  private readonly commitListeners = new Listeners();
  private readonly answerListeners = new Listeners();
  private readonly adapters = new Map<number, Adapter>();
  private readonly sockets = new Set<Socket>();

  constructor(
    private readonly data: SocketThreadData,
    { engine, log, recent, readers, hub }: Parts,
  ) {
    const { options, memory, index } = data;
    const { view } = engine;
    const tally = new Tally(memory.tally, index);
    const writer = new Writer({
      onAnswered: () => {
        // The replies go first, so that they travel while this thread reads the journal.
        this.answerListeners.call();
        if (tally.of("subscriptions") > 0) view.sync();
      },
      onMoved: () => (tally.of("subscriptions") > 0 ? view.sync() : view.keepUp()),
    });
    const barrier: Services["barrier"] =
      options.cluster && ((done) => writer.submit({ verb: "barrier", payload: "", trust: ADMIN }, done));
    const reads = new ReadDispatcher(engine, readers, barrier);
    const feeds = new Feeds(view, reads, readers);
    let catalog = JSON.stringify(view.catalog);
    view.onCommit = (entry) => {
      feeds.hear(entry);
      this.commitListeners.callSoon();
      if (entry.kind !== "reset") return;
      const before = catalog;
      catalog = JSON.stringify(view.catalog);
      if (catalog !== before) this.catalogListeners.callSoon();
    };
    this.services = {
      options,
      log,
      engine,
      reads,
      writer,
      barrier,
      hub,
      tally,
      recent,
      verbs: VERBS,
      counts: new Counts(memory.counts, index, COUNTED_VERBS),
      subscriptions: new Subscriptions(feeds, tally, options.limits.subscriptions),
      onCommit: this.commitListeners.add,
    };
  }

  /** An adapter's code is loaded only now, so that a transport which is off costs nothing. */
  async startAdapters(): Promise<void> {
    const { options, memory, index } = this.data;
    const router = new Router(this.services);
    for (const [position, { name, everyThread, settings }] of options.adapters.entries()) {
      if (index > 0 && !everyThread) continue;
      const { start }: { start: StartAdapter } = await import(`../${name}/index.js`);
      const host = hostOf(this.services, router, {
        isFirst: index === 0,
        shared: memory.adapters[position],
        onAnswered: this.answerListeners.add,
        onCatalog: this.catalogListeners.add,
      });
      const adapter = await start(host, settings);
      // On this event an HTTP server starts to watch its time limits.
      adapter.server.emit("listening");
      this.adapters.set(position, adapter);
    }
  }

  /** Takes a socket, or the descriptor of one that the main thread has lent. One that moves comes with its `trust`. */
  accept(position: number, given: Socket | number, trust?: Trust): void {
    const adapter = this.adapters.get(position) as Adapter;
    const adopted = typeof given === "number" ? adapter.adopt?.(given, trust) : undefined;
    const socket = adopted ?? (typeof given === "number" ? borrow(given) : given);
    const { tally } = this.services;
    tally.add("sockets", 1);
    this.sockets.add(socket);
    socket.once("close", () => {
      tally.add("sockets", -1);
      if (trust) tally.add("connections", -1);
      this.sockets.delete(socket);
    });
    if (!adopted) adapter.server.emit("connection", socket.resume());
  }

  takeBusy(position: number): Movable[] {
    return this.adapters.get(position)?.takeBusy?.() ?? [];
  }

  /**
   * Lets a connection go, if it has nothing going on, and returns its trust. It stays counted in this thread's row until
   * its next thread takes it off its own, so that the total is right throughout.
   */
  release(connection: Movable): Trust | undefined {
    const trust = this.services.subscriptions.hasAny(connection) ? undefined : connection.leave();
    if (!trust) return undefined;
    this.services.tally.add("sockets", -1);
    this.sockets.delete(connection.socket.removeAllListeners("close"));
    return trust;
  }

  /** Answers the requests in flight, and closes the connections. */
  async stop(): Promise<void> {
    await Promise.all([...this.adapters.values()].map((adapter) => adapter.stop()));
    for (const socket of this.sockets) socket.destroy();
    this.services.writer.flush();
  }
}
