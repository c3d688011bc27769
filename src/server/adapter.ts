// The contract between the daemon and a transport. An adapter turns bytes into requests and answers into bytes, and
// does nothing else: limits, metrics, the slow log and the plugins' `authorize` are all behind `Host.submit`.
//
// The smallest adapter there could be:
//
//   export async function start(host: Host): Promise<Adapter> {
//     const server = createServer((socket) => {
//       const peer = { remoteAddress: socket.remoteAddress, closed: false, congested: false, send() {} };
//       const answer = ({ reply }: Answer) => socket.end(reply);
//       host.submit({ peer, trust: ADMIN, rid: "", verb: "stats", payload: "", answer });
//     });
//     return { server, stop: async () => {} };
//   }
import type { Server, Socket } from "node:net";
import type { TlsOptions } from "node:tls";
import type { Logger } from "pino";
import type { OnqlError } from "../errors.js";
import type { Engine } from "../query/index.js";
import type { ServerOptions } from "./options.js";
import type { Peer, Request, Trust } from "./requests/request.js";

export { ADMIN, type Peer, type Request, type Trust } from "./requests/request.js";

/** Asks for an adapter. It is plain data, so that it can be sent to a thread. */
export interface AdapterPlan<Settings = unknown> {
  /** The folder beside this file whose index exports `start`. */
  readonly name: "tcp" | "http" | "console";
  readonly port: number;
  /** Undefined for both loopback addresses. */
  readonly host: string | undefined;
  /** False keeps it on the main thread, so that its state may live in ordinary variables. */
  readonly everyThread: boolean;
  /** The size of `Host.shared`. */
  readonly sharedBytes: number;
  readonly settings: Settings;
}

/** Called once on each thread that serves the adapter. If it rejects, its message is for the operator. */
export type StartAdapter<Settings = unknown> = (host: Host, settings: Settings) => Promise<Adapter>;

export interface Adapter {
  /** It never listens: the daemon owns the port, and emits "listening" once and "connection" for each socket. */
  readonly server: Server;
  /**
   * If it has this, it gets a socket's descriptor in place of that event, and returns the socket that it made of it.
   * A connection that comes from another thread brings its `trust`, and has been admitted there.
   */
  adopt?(descriptor: number, trust?: Trust): Socket;
  /** The adopted connections that have sent something since the last call. */
  takeBusy?(): Movable[];
  /** No more sockets will come. Resolves when the requests in flight are answered; the sockets left are destroyed. */
  stop(): Promise<void>;
}

/** A connection that another thread could take over. */
export interface Movable extends Peer {
  readonly socket: Socket;
  /** If it is between two requests, it stops reading for good and returns its trust. The socket stays open. */
  leave(): Trust | undefined;
}

/** What the daemon offers an adapter on one thread. */
export interface Host {
  readonly options: ServerOptions;
  readonly log: Logger;
  readonly tls: TlsOptions | undefined;
  /** Call `engine.view.sync()` before reading its catalog, which may be behind a commit that another thread answered. */
  readonly engine: Engine;
  /** True on the main thread, the place for what must happen only once. */
  readonly isFirst: boolean;
  /** Starts as zeros, and is the same memory on every thread. */
  readonly shared: SharedArrayBuffer;

  /** Counts a connection until it closes. False if the server has all that it may, and this one must be refused. */
  admit(socket: Socket): boolean;
  /** Never throws. On an ordered stream, later requests must wait until a promise that it returns has settled. */
  submit(request: Request): void | Promise<void>;
  /** Answers a request with the adapter's own error, and counts it as `submit` would. */
  refuse(request: Pick<Request, "verb" | "payload" | "answer">, error: unknown): void;
  /** The peer has read what was waiting for it. */
  drained(peer: Peer): void;
  /** The peer is gone. Its subscriptions end, and its reads are stopped. */
  closed(peer: Peer): void;
  /** Ends each of the peer's subscriptions, with this error as its last frame. */
  endSubscriptions(peer: Peer, error: OnqlError): void;
  /** False while the unanswered requests of all transports take all the memory that they may. */
  hasRoom(): boolean;
  /** Accounts for the bytes of unfinished requests; a negative number gives them back. It counts them even when it answers false, for too many. */
  buffer(bytes: number): boolean;
  /** `listener` runs after each change of the schema or of a protocol. */
  onCatalog(listener: () => void): void;
  /** `listener` runs when a commit's writes have been answered, which is the moment to send what waits. */
  onAnswered(listener: () => void): void;
  /** Resolves if the password is right or none is set. Wrong guesses slow their address down. */
  checkAdminPassword(password: string, address: string | undefined): Promise<void>;
}
