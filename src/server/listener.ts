import { once } from "node:events";
import net from "node:net";
import { messageOf } from "../errors.js";
import { failureEnvelope } from "../wire/envelope.js";
import { encodeFrame, FrameDecoder } from "../wire/frames.js";
import { Connection, type ConnectionEvents } from "./connection.js";
import type { ServerOptions } from "./options.js";

/** All unfinished frames together may take this many times the limit of one, or this many bytes if that is more. */
const BUFFERED = { frames: 4, bytes: 64 * 2 ** 20 };
/** How long a connection past the limit may take to send the request that its refusal answers. */
const REFUSAL_WAIT_MS = 500;
/** At shutdown, how long a client that does not read is waited for. */
const UNREAD_WAIT_MS = 3000;

/** The listening sockets, and the connections that they accepted. */
export class Listener {
  readonly connections = new Set<Connection>();
  port = 0;
  private readonly servers: net.Server[] = [];
  private buffered = 0;
  private readonly events: ConnectionEvents;

  constructor(
    private readonly options: ServerOptions,
    events: Omit<ConnectionEvents, "onBuffered">,
  ) {
    this.events = {
      ...events,
      onBuffered: (bytes) => this.account(bytes),
      onClose: (connection) => {
        this.connections.delete(connection);
        events.onClose(connection);
      },
    };
  }

  async listen(): Promise<void> {
    const { host, port } = this.options;
    this.port = await this.listenOn(host ?? "127.0.0.1", port);
    if (host !== undefined) return;
    try {
      await this.listenOn("::1", this.port);
    } catch (error) {
      // A machine without IPv6 is no fault, but another server on that address is.
      if (error instanceof Error && (error.cause as NodeJS.ErrnoException).code === "EADDRINUSE") throw error;
    }
  }

  /** Takes no more connections or frames, and resolves when those in flight are answered. */
  async close(): Promise<void> {
    const closed = this.servers.map((server) => new Promise((resolve) => server.close(resolve)));
    for (const connection of this.connections) connection.finish(2 ** 31 - 1);
    const sweep = setInterval(() => {
      for (const connection of this.connections) if (connection.unread) connection.destroy();
    }, UNREAD_WAIT_MS);
    await Promise.all(closed);
    clearInterval(sweep);
  }

  private async listenOn(host: string, port: number): Promise<number> {
    const server = net.createServer(
      { noDelay: true, allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: 60_000 },
      (socket) => this.accept(socket),
    );
    try {
      await once(server.listen({ host, port, backlog: 4096 }), "listening");
    } catch (cause) {
      const taken = (cause as NodeJS.ErrnoException).code === "EADDRINUSE";
      throw new Error(
        `cannot listen on port ${port} of ${host}: ${taken ? "it is already in use" : messageOf(cause)}`,
        { cause },
      );
    }
    // A failed accept, as when file descriptors run out, costs that one client its connection.
    server.on("error", () => {});
    this.servers.push(server);
    return (server.address() as net.AddressInfo).port;
  }

  private accept(socket: net.Socket): void {
    const { limits, adminPassword } = this.options;
    if (this.connections.size >= limits.connections) refuse(socket, limits.connections);
    else this.connections.add(new Connection(socket, limits.frameBytes, adminPassword === undefined, this.events));
  }

  private account(bytes: number): void {
    this.buffered += bytes;
    if (bytes <= 0 || this.buffered <= Math.max(BUFFERED.bytes, BUFFERED.frames * this.options.limits.frameBytes))
      return;
    [...this.connections]
      .reduce((most, connection) => (connection.buffered > most.buffered ? connection : most))
      .shed();
  }
}

/** Drivers read only replies to their own requests, so the refusal waits briefly for one. */
function refuse(socket: net.Socket, limit: number): void {
  const decoder = new FrameDecoder(1024);
  const answer = (rid: string, verb: string): void => {
    clearTimeout(timer);
    if (socket.writableEnded) return;
    socket.end(
      encodeFrame(rid, verb, failureEnvelope("LIMIT_EXCEEDED", `the server has its ${limit} connections already`)),
    );
    setTimeout(() => socket.destroy(), REFUSAL_WAIT_MS).unref();
  };
  const timer = setTimeout(answer, REFUSAL_WAIT_MS, "", "error");
  socket.on("error", () => {});
  socket.on("end", () => answer("", "error"));
  socket.on("data", (chunk: Buffer) => {
    const [frame] = decoder.push(chunk);
    if (frame) answer(frame.rid, frame.verb);
  });
}
