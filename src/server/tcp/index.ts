// The TCP transport. A client sends frames, `rid 0x1E verb 0x1E payload 0x04`, and may have many unanswered at once.
// Each becomes one request, and its reply goes back under the same rid, so replies may overtake each other:
//
//   1␞onql␞shop.orders._count␄   →   1␞onql␞{"error":"","data":12}␄
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import tls from "node:tls";
import { encodeFrame, FrameDecoder, failureEnvelope } from "../../wire/index.js";
import type { Adapter, Host, Trust } from "../adapter.js";
import { Connection, type Surroundings } from "./connection.js";
import { directSocket } from "./direct.js";
import { Outbox } from "./outbox.js";

/** How long a connection past the limit may take to send the request that its refusal answers. */
const REFUSAL_WAIT_MS = 500;
/** At shutdown: how long the requests that were sent before it have to arrive, and a client to read its replies. */
const STOP_MS = { arrive: 50, read: 5000, poll: 10 };

export async function start(host: Host): Promise<Adapter> {
  const { limits, readers } = host.options;
  const connections = new Set<Connection>();
  const surroundings: Surroundings = {
    host,
    outbox: new Outbox(),
    // Each reader may have been working for the connection when it stopped reading.
    unsentBytes: (readers + 1) * Math.max(limits.memoryBytes, 2 ** 24),
    onBuffered(bytes) {
      if (host.buffer(bytes) || bytes <= 0) return;
      [...connections].reduce((most, connection) => (connection.buffered > most.buffered ? connection : most)).shed();
    },
    onClose: (connection) => connections.delete(connection),
  };
  host.onAnswered(surroundings.outbox.flush);
  const accept = (socket: net.Socket): void => {
    if (host.admit(socket)) connections.add(new Connection(socket, surroundings));
    else refuse(socket, limits.connections);
  };
  const adopt = (descriptor: number, trust?: Trust): net.Socket => {
    const socket = directSocket(descriptor, (chunk) =>
      connection ? connection.read(chunk) : socket.emit("data", chunk),
    );
    const connection =
      trust || host.admit(socket) ? new Connection(socket, surroundings, descriptor, trust) : undefined;
    if (connection) connections.add(connection);
    else refuse(socket, limits.connections);
    return socket;
  };
  const takeBusy = (): Connection[] => {
    const busy = [...connections].filter(({ isBusy }) => isBusy);
    for (const connection of busy) connection.isBusy = false;
    return busy;
  };
  const server: net.Server = host.tls ? tls.createServer(host.tls, accept) : net.createServer(accept);
  server.on("tlsClientError", (_error, socket: net.Socket) => socket.destroy());
  return { server, ...(host.tls ? {} : { adopt, takeBusy }), stop: () => stop(connections) };
}

/** Takes no more frames, and resolves when those in flight are answered. */
async function stop(connections: ReadonlySet<Connection>): Promise<void> {
  if (connections.size > 0) await sleep(STOP_MS.arrive).then(() => new Promise(setImmediate));
  const caughtUp = new Map<Connection, number>();
  while (connections.size > 0) {
    const now = performance.now();
    for (const connection of connections) {
      connection.stop();
      const since = caughtUp.get(connection);
      if (connection.working || since === undefined) caughtUp.set(connection, now);
      else if (now - since > STOP_MS.read) connection.destroy();
    }
    await sleep(STOP_MS.poll);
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
