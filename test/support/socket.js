// A minimal ONQL connection that shares no code with the product, so that tests see the wire as any driver does.
import { once } from "node:events";
import net from "node:net";

export async function connect(port, localAddress) {
  const socket = net.connect({ host: "127.0.0.1", port, localAddress, noDelay: true });
  await once(socket, "connect");
  const listeners = new Map();
  let unfinished = "";
  let sent = 0;

  socket.setEncoding("utf8");
  socket.on("data", (text) => {
    let start = 0;
    for (let end = text.indexOf("\x04"); end >= 0; end = text.indexOf("\x04", start)) {
      const [rid, , payload] = (unfinished + text.slice(start, end)).split("\x1e");
      unfinished = "";
      start = end + 1;
      listeners.get(rid)?.frame(payload);
    }
    unfinished += text.slice(start);
  });
  // A reset is followed by "close", which fails the calls that wait.
  socket.on("error", () => {});
  socket.on("close", () => {
    for (const listener of listeners.values()) listener.closed?.(new Error("the connection closed"));
  });

  function send(verb, payload, listener) {
    const rid = String(++sent);
    listeners.set(rid, listener);
    socket.write(`${rid}\x1e${verb}\x1e${typeof payload === "string" ? payload : JSON.stringify(payload)}\x04`);
    return rid;
  }

  /** Resolves to the reply's text. A string payload is sent as it is. */
  function text(verb, payload) {
    return new Promise((resolve, reject) => {
      if (socket.destroyed) throw new Error("the connection closed");
      const frame = (reply) => {
        listeners.delete(rid);
        resolve(reply);
      };
      const rid = send(verb, payload, { frame, closed: reject });
    });
  }

  /** Resolves to the parsed reply, a failure too. */
  const call = async (verb, payload) => JSON.parse(await text(verb, payload));

  /** Resolves to the reply's data, or rejects with an error that carries the reply's `code`. */
  async function ok(verb, payload) {
    const reply = await call(verb, payload);
    if (reply?.error && reply.code) throw Object.assign(new Error(reply.error), { code: reply.code });
    return reply?.error === "" ? reply.data : reply;
  }

  return {
    socket,
    text,
    call,
    ok,
    query: (query, fields) => ok("onql", { query, ...fields }),
    /** Sends a request that has many replies, and returns its rid. */
    stream: (verb, payload, onReply) => send(verb, payload, { frame: (reply) => onReply(JSON.parse(reply)) }),
    close: () => socket.destroy(),
  };
}
