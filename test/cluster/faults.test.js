// Three nodes and three NATS servers take transfers and increments while they are killed, paused and restarted.
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { seeded } from "../bench/data.js";
import { removeFolder, tempFolder } from "../support/daemon.js";
import { eventually } from "../support/eventually.js";
import { startNats } from "../support/nats.js";
import { contentsOf, describeWithNats } from "./support.js";

const ACCOUNTS = 10;
const OPENING_BALANCE = 1000;
const ROUNDS = Number(process.env.ONQL_TEST_SCALE ?? 1);
const number = { type: "number" };
const SCHEMA = {
  bank: {
    accounts: { id: number, balance: { ...number, validator: "min:0" } },
    counter: { id: number, value: number },
    attachment: { id: number, text: { type: "string", index: false } },
    // `request` is not unique, so a write that was applied twice would show.
    ledger: { id: { ...number, default: "$AUTO" }, request: number, from: number, to: number, amount: number },
  },
};

describeWithNats("a cluster under faults", () => {
  const random = seeded(Number(process.env.ONQL_TEST_SEED ?? 7));
  const folders = [0, 1, 2].map(tempFolder);
  const nodes = [];
  const outcomes = { acknowledged: new Set(), refused: new Set(), unknown: new Set(), byNode: [0, 0, 0] };
  const surprises = [];
  let nats;
  let requests = 0;
  let running = true;

  async function startNode(i) {
    nodes[i] = await nats.startNode({ data: folders[i], flags: ["--cluster-snapshot-every", "300"] });
  }

  function transfer(request) {
    const [from, to, amount] = [random.below(ACCOUNTS), random.below(ACCOUNTS), 1 + random.below(300)];
    const change = (table, id, set) => ({ verb: "update", db: "bank", table, ids: [id], set, returning: "count" });
    // Some changes are too large for a message, and go through the object store.
    const text = request % 40 === 0 && String(request).padEnd(600_000);
    return {
      ops: [
        ...(text ? [{ verb: "insert", db: "bank", table: "attachment", records: { id: 1, text }, upsert: true }] : []),
        change("accounts", from, { balance: `balance - ${amount}` }),
        change("accounts", to, { balance: `balance + ${amount}` }),
        change("counter", 1, { value: "value + 1" }),
        { verb: "insert", db: "bank", table: "ledger", records: { request, from, to, amount } },
      ],
    };
  }

  async function work(i) {
    for (let client; running; ) {
      client ??= await nodes[i].connect().catch(() => sleep(100));
      if (!client) continue;
      const request = ++requests;
      const reply = await client.call("batch", transfer(request)).catch(() => undefined);
      if (!reply) client = undefined;
      if (!reply || /outcome is unknown/.test(reply.error)) outcomes.unknown.add(request);
      else if (reply.error === "") {
        outcomes.acknowledged.add(request);
        outcomes.byNode[i]++;
      } else if (reply.code === "VALIDATION_FAILED" || /was not applied/.test(reply.error))
        outcomes.refused.add(request);
      else surprises.push(reply);
      await sleep(reply?.code === "UNAVAILABLE" ? 50 : random.below(10));
    }
  }

  /** Waits until each of these nodes has acknowledged some more writes. */
  function progress(among = [0, 1, 2]) {
    const before = [...outcomes.byNode];
    return eventually(() => {
      const logs = nodes.map(({ output }) => output.slice(-3).join("\n")).join("\n\n");
      for (const i of among)
        expect(outcomes.byNode[i], `writes through node ${i}\n${logs}`).toBeGreaterThan(before[i] + 20);
    });
  }

  async function paused(pid, meanwhile) {
    process.kill(pid, "SIGSTOP");
    await meanwhile().finally(() => process.kill(pid, "SIGCONT"));
  }

  const others = (i) => [0, 1, 2].filter((other) => other !== i);
  const follower = async () => {
    const leader = await nats.leader();
    return random.pick(nats.servers.filter((server) => server !== leader));
  };
  async function restartServer(server) {
    await server.kill();
    await progress();
    server.start();
  }

  const FAULTS = {
    async "a node is killed"(i) {
      await nodes[i].stop("SIGKILL");
      await progress(others(i));
      await startNode(i);
    },
    "the stream's leader is killed": async () => restartServer(await nats.leader()),
    "a node is paused": (i) => paused(nodes[i].pid, () => progress(others(i))),
    "the stream's leader is paused": async () => paused((await nats.leader()).pid, progress),
    "a follower of the stream is killed": async () => restartServer(await follower()),
    async "a node loses its disk"(i) {
      await nodes[i].stop("SIGKILL");
      removeFolder(folders[i]);
      await startNode(i);
    },
  };

  beforeAll(async () => {
    nats = await startNats(3);
    await Promise.all([0, 1, 2].map(startNode));
  });

  afterAll(async () => {
    running = false;
    await Promise.all(nodes.map((node) => node.stop()));
    await nats.stop();
    folders.forEach(removeFolder);
  });

  test("loses no acknowledged write, applies none twice, and ends equal", { timeout: ROUNDS * 600_000 }, async () => {
    const admin = await nodes[0].connect();
    await eventually(() => admin.ok("schema", ["set", SCHEMA]));
    const accounts = Array.from({ length: ACCOUNTS }, (_, id) => ({ id, balance: OPENING_BALANCE }));
    await eventually(() => admin.ok("insert", { db: "bank", table: "accounts", records: accounts, upsert: true }));
    await eventually(() =>
      admin.ok("insert", { db: "bank", table: "counter", records: { id: 1, value: 0 }, upsert: true }),
    );

    const workers = [0, 1, 2, 0, 1, 2].map(work);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [name, fault] of Object.entries(FAULTS)) {
        await progress();
        // One fault at a time: three servers survive the loss of one.
        await eventually(async () =>
          expect(
            (await nats.stream()).cluster.replicas.filter(({ current }) => current),
            name,
          ).toHaveLength(2),
        );
        await fault(random.below(3));
      }
    }
    await progress();
    running = false;
    await Promise.all(workers);

    const [first, ...rest] = await Promise.all(nodes.map(async (node) => contentsOf(await node.connect())));
    for (const contents of rest) expect(contents).toEqual(first);
    expect(surprises).toEqual([]);

    const ledger = first.rows["bank.ledger"];
    const applied = new Set(ledger.map(({ request }) => request));
    expect(applied.size).toBe(ledger.length);
    expect([...outcomes.acknowledged].filter((request) => !applied.has(request))).toEqual([]);
    expect([...outcomes.refused].filter((request) => applied.has(request))).toEqual([]);
    expect(first.rows["bank.counter"]).toEqual([{ id: 1, value: ledger.length }]);
    for (const { from, to, amount } of ledger) {
      accounts[from].balance -= amount;
      accounts[to].balance += amount;
    }
    expect(first.rows["bank.accounts"]).toEqual(accounts);
  });
});
