// The link to NATS: what newer servers accept, a slow network, and TLS.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { checksExpectedSequence, Log } from "../../dist/cluster/log.js";
import { removeFolder, startDaemon, tempFolder } from "../support/daemon.js";
import { eventually } from "../support/eventually.js";
import { startNats } from "../support/nats.js";
import { haveCommand } from "../support/tools.js";
import { startRelay } from "./relay.js";
import { describeWithNats } from "./support.js";

const NOTES = ["set", { app: { notes: { body: { type: "string", index: false } } } }];
const note = (body) => ({ db: "app", table: "notes", records: { body }, returning: "count" });

// From 2.12 on a server refuses a request with a field that it does not know. These are JSON names of the request
// types in nats-server's stream.go and jetstream_api.go. No consumer is among them: see Blobs.
const KNOWN_FIELDS = {
  "STREAM.CREATE": `name description subjects retention max_consumers max_msgs max_bytes max_age max_msgs_per_subject
    max_msg_size discard storage num_replicas no_ack duplicate_window placement compression republish allow_direct
    sealed deny_delete deny_purge allow_rollup_hdrs metadata`,
  "STREAM.INFO": "offset deleted_details subjects_filter",
  "STREAM.PURGE": "seq filter keep",
  "STREAM.MSG.GET": "seq last_by_subj next_by_subj",
};

test.each([
  ["2.9.10", true, false],
  ["2.11.9", true, false],
  ["2.12.0", true, true],
  ["3.0.0", true, true],
  ["1.14.0", true, false],
  ["2.9.10", false, true],
])("NATS %s, replicated %s, is given the expected sequence: %s", (version, isReplicated, expected) => {
  expect(checksExpectedSequence(version, isReplicated)).toBe(expected);
});

describeWithNats("a node's link to NATS", () => {
  const scratch = tempFolder();
  const running = [];
  let nats;

  const kept = async (starting) => running[running.push(await starting) - 1];
  const node = (url, name, { flags = [], ...options } = {}) =>
    kept(startDaemon({ ...options, flags: ["--cluster", url, "--cluster-name", name, "--readers", "1", ...flags] }));

  beforeAll(async () => {
    nats = await startNats(1);
  });
  afterEach(async () => {
    for (const part of running.splice(0).reverse()) await part.stop();
  });
  afterAll(async () => {
    await nats.stop();
    removeFolder(scratch);
  });

  test("carries only fields that servers know, and leaves no markers of deleted objects", async () => {
    const relay = await kept(startRelay(nats.servers[0].port));
    const writer = await (await node(relay.url, "fields", { flags: ["--cluster-snapshot-every", "8"] })).connect();
    await writer.ok("schema", NOTES);
    const purges = () => relay.apiRequests().filter(({ body }) => body.filter?.includes(".M."));
    await eventually(async () => {
      for (let i = 0; i < 10; i++) await writer.ok("insert", note("more"));
      expect(purges().length).toBeGreaterThan(8);
    });
    await node(relay.url, "fields");

    const kinds = new Set();
    for (const { subject, body } of relay.apiRequests()) {
      const kind = Object.keys(KNOWN_FIELDS).find((prefix) => subject.startsWith(prefix));
      kinds.add(kind ?? subject);
      expect(KNOWN_FIELDS[kind]?.split(/\s+/), subject).toEqual(expect.arrayContaining(Object.keys(body)));
    }
    expect([...kinds].sort()).toEqual(Object.keys(KNOWN_FIELDS).sort());

    // Two snapshots, each of a header, one part of rows and the object that counts them.
    const records = (manager) => manager.streams.info("OBJ_onqld-fields", { subjects_filter: "$O.onqld-fields.M.>" });
    await eventually(async () => expect(Object.keys((await nats.manage(records)).state.subjects)).toHaveLength(6));
  });

  test("keeps its size of message while it reconnects", async () => {
    const relay = await startRelay(nats.servers[0].port);
    const log = await Log.open({ servers: [relay.url], name: "size", replicas: 1 });
    running.push({ stop: () => log.close() });
    relay.stop();
    await expect(log.state()).rejects.toThrow();
    expect(log.largestBody).toBe(512 * 1024);
  });

  test("lets a node that is many large messages behind catch up at 100 Mbit/s", async () => {
    const writer = await (await node(nats.urls[0], "slow")).connect();
    await writer.ok("schema", NOTES);
    for (let i = 0; i < 40; i++) await writer.ok("insert", note("small"));
    for (let i = 0; i < 70; i++) await writer.ok("insert", note("x".repeat(480_000)));
    const relay = await kept(startRelay(nats.servers[0].port, { bytesPerSecond: 100e6 / 8 }));
    const late = await (await node(relay.url, "slow")).connect();
    await eventually(() => late.ok("insert", note("caught up")));
    expect(await late.query("app.notes._count")).toBe(111);
  });

  test.runIf(haveCommand("openssl", "version")).each([
    ["IP:127.0.0.1", true],
    ["DNS:localhost", false],
  ])("to tls://127.0.0.1 with a certificate for %s is accepted: %s", async (name, isAccepted) => {
    const [key, cert] = ["key", "crt"].map((ending) => join(scratch, `nats.${ending}`));
    const newKey = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", key];
    const subject = ["-subj", "/CN=nats", "-addext", `subjectAltName=${name}`];
    execFileSync("openssl", ["req", "-x509", ...newKey, ...subject, "-out", cert], { stdio: "pipe" });
    const secure = await kept(startNats(1, ["--tls", "--tlscert", cert, "--tlskey", key]));
    const starting = node(secure.urls[0].replace("nats:", "tls:"), "tls", { env: { NODE_EXTRA_CA_CERTS: cert } });
    if (isAccepted) expect(await (await (await starting).connect()).ok("schema", NOTES)).toBe("success");
    else await expect(starting).rejects.toThrow(/127\.0\.0\.1 is not in the cert's list/);
  });
});
