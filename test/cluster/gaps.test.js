// A node needs something that JetStream no longer has. It must get past that without an operator.
import { join } from "node:path";
import { afterAll, afterEach, expect, test } from "vitest";
import { removeFolder, tempFolder } from "../support/daemon.js";
import { eventually } from "../support/eventually.js";
import { startNats } from "../support/nats.js";
import { consistently, contentsOf, describeWithNats } from "./support.js";

const NOTES = ["set", { app: { notes: { id: { type: "number" }, body: { type: "string", index: false } } } }];
const TOO_LARGE_FOR_A_MESSAGE = "x".repeat(600_000);
const [LOG, OBJECTS] = ["onqld-onqld", "OBJ_onqld-onqld"];
const OFTEN = ["--cluster-snapshot-every", "20"];

describeWithNats("a node with a gap before it", () => {
  const scratch = tempFolder();
  const running = [];
  let nats;
  let id = 0;

  const kept = async (starting) => running[running.push(await starting) - 1];
  const write = (client, body) => {
    const insert = { db: "app", table: "notes", records: { id: ++id, body }, upsert: true, returning: "count" };
    return eventually(() => client.ok("insert", insert));
  };
  const purge = (stream, options) => nats.manage((manager) => manager.streams.purge(stream, options));

  async function node(options) {
    const daemon = await kept(nats.startNode(options));
    return { ...daemon, client: await daemon.connect() };
  }

  async function firstNode(servers, options) {
    nats = await kept(startNats(servers));
    const first = await node(options);
    await eventually(() => first.client.ok("schema", NOTES));
    return first;
  }

  async function objectNames() {
    const { state } = await nats.manage((manager) => manager.streams.info(OBJECTS, { subjects_filter: "$O.*.M.>" }));
    return Object.keys(state.subjects ?? {}).map((subject) => String(Buffer.from(subject.split(".")[3], "base64url")));
  }

  /** Writes until the log has been trimmed so often that objects were deleted too. */
  const writeUntilTrimmed = (client) =>
    eventually(async () => {
      for (let i = 0; i < 10; i++) await write(client, "small");
      expect((await nats.stream()).state.first_seq).toBeGreaterThan(100);
      expect((await objectNames()).filter((name) => name.startsWith("change"))).toEqual([]);
    });

  async function expectInStep(writer, other) {
    expect(await contentsOf(other.client)).toEqual(await contentsOf(writer.client));
    await write(other.client, "in step");
    expect(await consistently(writer.client, `app.notes[id = ${id}].body`)).toEqual(["in step"]);
  }

  afterEach(async () => {
    for (const part of running.splice(0).reverse()) await part.stop();
  });
  afterAll(() => removeFolder(scratch));

  test("takes the snapshot when it has heard of a large change that was trimmed since", async () => {
    const writer = await firstNode(1, { flags: OFTEN });
    const slow = await node();
    process.kill(slow.pid, "SIGSTOP");
    try {
      await write(writer.client, TOO_LARGE_FOR_A_MESSAGE);
      await writeUntilTrimmed(writer.client);
    } finally {
      process.kill(slow.pid, "SIGCONT");
    }
    await expectInStep(writer, slow);
  });

  test("asks for a snapshot when a large change is lost", async () => {
    const writer = await firstNode(1);
    await write(writer.client, TOO_LARGE_FOR_A_MESSAGE);
    expect(await purge(OBJECTS)).toMatchObject({ purged: 4 });
    await expectInStep(writer, await node());
  });

  test.each([
    ["every object is lost", {}],
    ["the objects have lost their chunks", { filter: "$O.*.C.>" }],
  ])("asks for a snapshot when the log is trimmed and %s", async (_, lost) => {
    const writer = await firstNode(1, { flags: OFTEN });
    await writeUntilTrimmed(writer.client);
    // This one makes no snapshot of its own accord.
    const other = await node();
    await writer.stop();
    await purge(OBJECTS, lost);
    await expectInStep(other, await node());
  });

  test("joins again, and serves a newcomer, when the log has lost every message", async () => {
    const data = join(scratch, "member");
    const writer = await firstNode(1, { data });
    await write(writer.client, "before");
    await writer.stop();
    await purge(LOG);
    await expectInStep(await node({ data }), await node());
  });

  // When it restarts, NATS up to 2.9.17 repeats a recent purge of some messages as a purge of all.
  test("catches up after three servers were killed just after a trim", { timeout: 300_000 }, async () => {
    const writer = await firstNode(3, { flags: OFTEN });
    await writeUntilTrimmed(writer.client);
    const other = await node();
    await writer.stop();
    await Promise.all(nats.servers.map((server) => server.kill()));
    for (const server of nats.servers) server.start();
    await write(other.client, "after the restart");
    await expectInStep(other, await node());
  });
});
