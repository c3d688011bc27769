// Clients on the daemon's own machine are left a core, until the main thread cannot keep up. Then connections move.
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { usableCores } from "../../dist/server/index.js";
import { follow } from "../live/follow.js";
import { start } from "../operations/scoped.js";
import { createItems, frame, ITEMS, insertItems, logged, range, rawSocket, until } from "../operations/support.js";
import { have } from "../support/tools.js";

const MAIN = 0;
const withTwoCores = test.runIf(have("a second core", usableCores() >= 2));
const threadOf = (client) => client.query("(0)._thread");

async function startWith(flags) {
  const daemon = await start({
    flags: ["--plugin", join(import.meta.dirname, "thread-plugin.js"), "--admin-password", "pw", ...flags],
    nodeFlags: ["--import", join(import.meta.dirname, "two-cores.js")],
    env: { ONQL_THREADS: "" },
  });
  async function connectAdmin() {
    const client = await daemon.connect();
    await client.ok("auth", { password: "pw" });
    return client;
  }
  return { daemon, connectAdmin, signal: () => process.kill(daemon.pid, "SIGUSR2") };
}

/** Keeps the clients busy until this many have left the main thread, and returns those. */
const untilMoved = (clients, count) =>
  until(async () => {
    const threads = await Promise.all(clients.map(threadOf));
    const moved = clients.filter((_, i) => threads[i] !== MAIN);
    return moved.length >= count && moved;
  });

withTwoCores("half of the busy connections move once a core is idle, and lose no request", async () => {
  const { daemon, connectAdmin, signal } = await startWith(["--max-connections", "6"]);
  const clients = await Promise.all(range(6).map(connectAdmin));
  await createItems(clients[0]);
  signal();
  for (const _ of range(40)) {
    expect(await Promise.all(clients.map(threadOf))).toEqual(clients.map(() => MAIN));
    await sleep(20);
  }
  signal();
  let written = 0;
  await until(async () => {
    await Promise.all(clients.map((client) => insertItems(client, written++, 1)));
    await sleep(5);
    return (await Promise.all(clients.map(threadOf))).filter((thread) => thread !== MAIN).length === 3;
  });
  for (const client of clients) {
    expect(await client.query("t.items._count")).toBe(written);
    expect(await client.ok("stats", {})).toMatchObject({ connections: 6 });
  }
  await expect(connectAdmin()).rejects.toMatchObject({ code: "LIMIT_EXCEEDED" });

  const [closing, doomed] = await untilMoved(clients, 3);
  const [staying] = (await Promise.all(clients.map(async (it) => ((await threadOf(it)) === MAIN ? [it] : [])))).flat();
  const connections = async () => (await staying.ok("stats", {})).connections;
  closing.close();
  await until(async () => (await connections()) === 5);
  const closed = once(doomed.socket, "close");
  doomed.query("(0)._exit").catch(() => {});
  await closed;
  await logged(daemon, /died and is replaced/);
  await until(async () => (await connections()) === 3);
});

withTwoCores("a move gives no rights, and leaves a live query and half a frame where they are", async () => {
  const { daemon, connectAdmin, signal } = await startWith([]);
  const watcher = await connectAdmin();
  await createItems(watcher);
  await watcher.ok("protocol", ["set", "app", {}]);
  const live = follow(watcher, { query: "t.items._count" });
  expect(await live.next()).toBe(0);
  const slow = await rawSocket(daemon.port);
  slow.socket.write(frame("a", "auth", { password: "pw" }) + frame("q", "onql", "(0)._thread").slice(0, -1));
  const strangers = await Promise.all(range(4).map(daemon.connect));
  signal();
  await sleep(50);
  signal();
  const asApp = (client) => client.query("(0)._thread", { protopass: "app" });
  await until(async () => {
    slow.socket.write(" ");
    expect(await threadOf(watcher)).toBe(MAIN);
    return (await Promise.all(strangers.map(asApp))).filter((thread) => thread !== MAIN).length >= 2;
  });
  for (const stranger of strangers) {
    expect(await stranger.call("insert", { ...ITEMS, records: { id: 0 } })).toMatchObject({ code: "FORBIDDEN" });
  }
  slow.socket.write("\x04");
  expect(await until(() => slow.replies[1])).toMatchObject({ rid: "q", data: MAIN });
  await insertItems(watcher, 0, 1);
  expect(await live.next()).toBe(1);
});
