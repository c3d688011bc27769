// Connections are spread over several threads. Nothing that a client can see may depend on which one it got.
import { once } from "node:events";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { readlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { usableCores } from "../../dist/server/index.js";
import { follow } from "../live/follow.js";
import { folder, start } from "../operations/scoped.js";
import { createItems, frame, ITEMS, insertItems, logged, range, rawSocket, until } from "../operations/support.js";
import { removeFolder, startDaemon, tempFolder } from "../support/daemon.js";
import { connect as connectFrom } from "../support/socket.js";
import { have } from "../support/tools.js";

const THREADS = 3;
const MOST_CONNECTIONS = 9;
const PLUGIN = join(import.meta.dirname, "thread-plugin.js");
const threadOf = (client) => client.query("(0)._thread");

describe("with three socket threads", () => {
  const backups = tempFolder();
  let daemon;
  let admin;
  let opened = [];
  const connections = async () => (await admin.ok("stats", {})).connections;
  async function connect() {
    const client = await daemon.connect();
    await client.ok("auth", { password: "pw" });
    opened.push(client);
    return client;
  }
  /** One client on each thread, the main thread's first. */
  const onEach = async () => [admin, await connect(), await connect()];

  beforeAll(async () => {
    const flags = `--threads ${THREADS} --readers 1 --max-connections ${MOST_CONNECTIONS} --admin-password pw`;
    daemon = await startDaemon({ flags: [...flags.split(" "), "--plugin", PLUGIN, "--backup-dir", backups] });
    admin = await connect();
    opened = [];
    await createItems(admin);
    await insertItems(admin, 0, 1);
  });
  afterEach(async () => {
    for (const client of opened.splice(0)) client.close();
    await until(async () => (await connections()) === 1);
  });
  afterAll(async () => {
    removeFolder(backups);
    expect(await daemon.stop()).toEqual({ code: 0, signal: null });
  });

  test("connections are spread evenly, and their limit is one for all threads", async () => {
    for (const _ of range(MOST_CONNECTIONS - 1)) await connect();
    const threads = await Promise.all([admin, ...opened].map(threadOf));
    expect([...new Set(threads)].map((thread) => threads.filter((it) => it === thread).length)).toEqual([3, 3, 3]);
    await expect(connect()).rejects.toMatchObject({ code: "LIMIT_EXCEEDED" });
    expect(await connections()).toBe(MOST_CONNECTIONS);
  });

  test("a write that was answered is read on every thread, and pipelined writes keep their order", async () => {
    const clients = await onEach();
    for (const n of range(30)) {
      const writer = clients[n % THREADS];
      const update = (value) => writer.ok("update", { ...ITEMS, ids: [0], records: { n: value } });
      await Promise.all([-2, -1, n].map(update));
      expect(await Promise.all(clients.map((client) => client.query("t.items[id = 0][0].n")))).toEqual([n, n, n]);
    }
  });

  test("a live query hears of writes and schema changes through other threads", async () => {
    const clients = await onEach();
    await admin.ok("schema", ["create", "table", "t", "other", { id: { type: "number" } }]);
    const lives = clients.map((client) => follow(client, { query: "t.other._count" }));
    const next = () => Promise.all(lives.map((live) => live.next()));
    expect(await next()).toEqual([0, 0, 0]);
    for (const [id, client] of clients.entries()) {
      await client.ok("insert", { db: "t", table: "other", records: { id } });
      expect(await next()).toEqual(clients.map(() => id + 1));
    }
    await clients[1].ok("schema", ["drop", "table", "t", "other"]);
    expect(await next()).toEqual(clients.map(() => "ENTITY_NOT_FOUND"));
  });

  test("stats tell the same on each thread, of all threads, in order", async () => {
    const clients = await onEach();
    await clients[2].ok("stats", { action: "clear_queries" });
    const before = (await admin.ok("stats", {})).queries_total;
    const queries = range(9).map((n) => `${n} + 1`);
    for (const [i, query] of queries.entries()) await clients[i % THREADS].query(query);
    for (const client of clients) {
      expect((await client.ok("stats", { action: "queries" })).map(({ query }) => query)).toEqual(queries);
      expect((await client.ok("stats", {})).queries_total).toBe(before + 9);
    }
  });

  test("a large result of a reader arrives whole on every thread", async () => {
    await insertItems(admin, 1, 300, 1000);
    const results = await Promise.all(
      (await onEach()).map((it) => it.query(`t.items[id > 0].text${" ".repeat(9000)}`)),
    );
    for (const texts of results) expect(texts).toEqual(range(300, 1).map((id) => String(id).padEnd(1000, "x")));
  });

  test("backup and export work on every thread", async () => {
    for (const [i, client] of (await onEach()).entries()) {
      expect(await client.ok("backup", { name: `b${i}` })).toMatchObject({ name: `b${i}` });
      const frames = [];
      client.stream("export", {}, ({ data }) => frames.push(data));
      await until(() => frames.at(-1)?.done);
      expect(frames.flatMap(({ rows = [] }) => rows)).toEqual(await client.query("t.items"));
    }
    const restored = await (await start({ data: join(backups, "b2") })).connect();
    expect(await restored.query("t.items")).toEqual(await admin.query("t.items"));
  });

  test("wrong passwords on several threads wait in one queue", async () => {
    const guessers = [await daemon.connect(), await daemon.connect()];
    opened.push(...guessers);
    const started = performance.now();
    const replies = await Promise.all(guessers.map((client) => client.call("auth", { password: "no" })));
    expect(replies).toMatchObject([{ code: "FORBIDDEN" }, { code: "FORBIDDEN" }]);
    // 250 ms, and then 500 ms. Each thread for itself would take 250 ms.
    expect(performance.now() - started).toBeGreaterThan(700);
  });

  test("sockets that come and go leave no descriptor open, and close none of another's", async () => {
    const clients = await onEach();
    const descriptors = async () => {
      const table = `/proc/${daemon.pid}/fd`;
      const targets = await Promise.all(readdirSync(table).map((fd) => readlink(join(table, fd)).catch(() => "")));
      return targets.filter((target) => target.startsWith("socket:")).length;
    };
    const canCount = have("/proc", process.platform === "linux");
    const before = canCount && (await descriptors());
    async function visit(n) {
      const { socket, replies, closed } = await rawSocket(daemon.port);
      socket.end(frame("a", "auth", { password: "pw" }) + frame("q", "onql", `${n} + 1`));
      await closed;
      expect(replies.at(-1)).toMatchObject({ rid: "q", data: n + 1 });
    }
    const abort = async () => (await rawSocket(daemon.port)).socket.resetAndDestroy();
    for (const round of range(150)) {
      if (round % 10 === 0) await abort();
      await Promise.all([visit(round), visit(-round), insertItems(clients[round % THREADS], 1000 + round, 1)]);
    }
    expect(await admin.query("t.items[id >= 1000]._count")).toBe(150);
    if (canCount) await until(async () => (await descriptors()) === before);
  });

  test("when a socket thread dies, only its own connections end, and it is replaced", async () => {
    const [, doomed, spared] = await onEach();
    const dead = await threadOf(doomed);
    const closed = once(doomed.socket, "close");
    doomed.query("(0)._exit").catch(() => {});
    await closed;
    await logged(daemon, /died and is replaced/);
    expect(await insertItems(spared, 5000, 1)).toBe(1);
    expect(await admin.ok("stats", {})).toMatchObject({ connections: 2, queries: 0 });
    const known = await Promise.all([admin, spared].map(threadOf));
    const fresh = await until(async () => {
      const client = await connect();
      return known.includes(await threadOf(client)) ? client.close() && undefined : client;
    });
    expect(await threadOf(fresh)).not.toBe(dead);
    expect(await insertItems(fresh, 5001, 1)).toBe(1);
  });

  test("when the writer dies, every thread gets a line to the next", async () => {
    const clients = await onEach();
    const fatal = await clients[1].call("update", { ...ITEMS, ids: [0], set: { n: "n._exit" } });
    expect(fatal).toMatchObject({ code: "INTERNAL_PANIC", error: expect.stringContaining("unknown") });
    for (const [i, client] of clients.entries()) {
      await until(async () => (await client.call("insert", { ...ITEMS, records: { id: 6000 + i } })).error === "");
    }
    expect(await admin.query("t.items[id >= 6000].id")).toEqual([6000, 6001, 6002]);
  });
});

test.runIf(have("a second core and loopback address", usableCores() >= 2 && process.platform === "linux"))(
  "connections from another address that come at once after the start are spread over a thread for each core",
  async () => {
    const daemon = await start({ flags: ["--plugin", PLUGIN], env: { ONQL_THREADS: "" } });
    const clients = await Promise.all(range(2 * daemon.ready.threads).map(() => connectFrom(daemon.port, "127.0.0.2")));
    const threads = await Promise.all(clients.map(threadOf));
    for (const client of clients) client.close();
    expect(daemon.ready.threads).toBe(Math.min(8, usableCores()));
    expect(threads.map((thread) => threads.filter((it) => it === thread).length)).toEqual(clients.map(() => 2));
  },
);

test("with an authorize hook, one thread serves all connections unless more are asked for", async () => {
  const plugin = join(folder(), "counting.mjs");
  writeFileSync(plugin, 'let seen = 0; export default { name: "counting", authorize: () => ++seen <= 2 };');
  const daemon = await start({ flags: ["--plugin", plugin], env: { ONQL_THREADS: "" } });
  const clients = [await daemon.connect(), await daemon.connect(), await daemon.connect()];
  const codes = [];
  for (const client of clients) codes.push((await client.call("onql", "1")).code);
  expect(codes).toEqual([undefined, undefined, "FORBIDDEN"]);
});

const V1 = "/sys/fs/cgroup/cpu,cpuacct";
test.each([
  ["no cgroup", "", {}, 16],
  ["no quota", "0::/", { "/sys/fs/cgroup/cpu.max": "max 100000" }, 16],
  ["a container's quota", "0::/", { "/sys/fs/cgroup/cpu.max": "250000 100000" }, 3],
  ["less than a core", "0::/", { "/sys/fs/cgroup/cpu.max": "10000 100000" }, 1],
  ["a quota above the cores", "0::/", { "/sys/fs/cgroup/cpu.max": "6400000 100000" }, 16],
  ["a parent's quota", "0::/a/b", { "/sys/fs/cgroup/a/cpu.max": "2 1", "/sys/fs/cgroup/a/b/cpu.max": "4 1" }, 2],
  ["version 1", "5:cpu,cpuacct:/docker/x", { [`${V1}/cpu.cfs_quota_us`]: "4", [`${V1}/cpu.cfs_period_us`]: "1" }, 4],
  [
    "version 1, no quota",
    "5:cpu,cpuacct:/",
    { [`${V1}/cpu.cfs_quota_us`]: "-1", [`${V1}/cpu.cfs_period_us`]: "1" },
    16,
  ],
])("the usable cores of 16, with %s", (_, groups, files, cores) => {
  const root = folder();
  for (const [path, text] of Object.entries({ "/proc/self/cgroup": groups, ...files })) {
    mkdirSync(dirname(root + path), { recursive: true });
    writeFileSync(root + path, `${text}\n`);
  }
  expect(usableCores(root, 16)).toBe(cores);
});
