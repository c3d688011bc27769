// Scans hand their rows on in parts, and cached lists of rows are patched in place. Neither may change an answer.
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDaemon } from "../support/daemon.js";
import { Random, SEED } from "./support/random.js";

const ROWS = 30_000;
const KINDS = ["a", "a", "a", "b", "b", "c", null];
const QUERIES = [
  'd.t[kind = "a"]._count',
  'd.t[kind = "a" and n > 100]._sum(n)',
  'd.t[kind != "b" and n % 3 = 1]._count',
  "d.t[n >= 10]._avg(n)",
  "[d.t[n >= 0]._count, d.t[n > 0]._count, d.t[n <= 500]._count, d.t[n < 500]._count, d.t[500 <= n]._count]",
  "d.t[n > 5].id[16000:16003]",
  'd.t[kind = "a"].id[-3:]',
  "d.t.id[-3:]",
  "d.t[n > 20]._group(kind){kind, size: rows._count, sum: rows._sum(n), last: rows[-1].id, again: rows._sum(n)}",
  "d.t._group(kind, odd: n % 2){kind, odd, size: rows._count, ids: rows.id[8190:8194]}",
  "d.t._group(kind){kind, halves: rows._group(first: id = parent.rows[0].id){first, size: rows._count}}",
  "d.t[n > 990]._group(label)._count",
  "d.owners{id, sum: things.n._sum, mean: things.n._avg}",
];
const PROTOCOL = {
  d: {
    database: "d",
    entities: {
      t: {
        table: "t",
        fields: { id: "id", kind: "kind", n: "n", label: "label", owner: "owner" },
        context: { others: "d.t[kind != $1]" },
      },
      latest: { table: "latest", fields: { id: "id", kind: "kind", n: "n", label: "label", owner: "owner" } },
      owners: {
        table: "owners",
        fields: { id: "id" },
        relations: { things: { type: "otm", entity: "t", fkfield: "id:owner" } },
      },
    },
  },
};

const random = new Random(SEED);
let daemons;
let clients;

beforeAll(async () => {
  // With one reader, every long query meets the caches that the one before it left.
  daemons = await Promise.all([["--unoptimized"], ["--readers", "1"]].map((flags) => startDaemon({ flags })));
  clients = await Promise.all(daemons.map((daemon) => daemon.connect()));
  const [string, number] = [{ type: "string" }, { type: "number" }];
  const t = { id: { ...number, default: "$AUTO" }, kind: string, n: number, label: string, owner: string };
  await agree("schema", ["set", { d: { t, latest: t, owners: { id: string } } }]);
  await agree("protocol", ["set", "p", PROTOCOL]);
  await write("insert", { table: "owners", records: Array.from({ length: 2000 }, (_, i) => ({ id: `o${i}` })) });
  await insert(ROWS);
  // No query scans this table, so it gets no vectors.
  await insert(4000, "latest");
});
afterAll(() => Promise.all(daemons.map((daemon) => daemon.stop())));

async function agree(verb, payload) {
  const [reference, tuned] = await Promise.all(clients.map((client) => client.ok(verb, payload)));
  expect(tuned, `seed ${SEED}: ${verb} ${JSON.stringify(payload).slice(0, 200)}`).toEqual(reference);
  return reference;
}

const write = (verb, fields) => agree(verb, { protopass: "p", db: "d", table: "t", returning: "count", ...fields });
const insert = (length, table = "t") =>
  write("insert", {
    table,
    records: Array.from({ length }, () => ({
      kind: random.pick(KINDS),
      n: random.chance(0.1) ? null : random.int(0, 1000),
      label: `label ${random.int(0, 9000)}`,
      owner: `o${random.int(0, 2100)}`,
    })),
  });

test("lists of many parts give the unoptimized answers, between writes of every size", async () => {
  for (const size of [1, 40, 600]) {
    for (const query of QUERIES) await agree("onql", { protopass: "p", query });
    const some = () => {
      const from = random.int(1, ROWS - size);
      return `id >= ${from} and id < ${from + size}`;
    };
    await insert(size);
    await write("update", { query: some(), records: { kind: random.pick(KINDS), n: random.int(0, 1000) } });
    await write("delete", { query: some() });
  }
  for (const query of QUERIES) await agree("onql", { protopass: "p", query });
});

test("the cells that a walk in index order has kept follow each write", async () => {
  const conditions = ['kind = "a"', "kind = null", "n > 500", 'label > "label 5"', 'label != "x" and n = null'];
  for (let round = 0; round < 6; round++) {
    for (const condition of conditions)
      await agree("onql", { protopass: "p", query: `d.latest[${condition}]._desc(id)[0:40].id` });
    const records = { kind: KINDS.at(-round), n: round % 2 ? null : round * 200, label: `label ${round * 2}` };
    await write("update", { table: "latest", query: `id % 6 = ${round}`, records });
  }
});

test.each([
  ["d.t._count", 0],
  ['d.t[kind = "a"]._count', 0],
  ["d.t._sum(n)", null],
  ["d.t._group(kind)._count", 0],
  ["d.t._desc(n)[0:3]", []],
  ["d.t[0:3]", []],
  ["d.t[id > 7 and id < 30]", []],
  ["d.owners[things]._count", 0],
])("a rule whose value is null leaves no row for %s", async (query, nothing) => {
  const ask = (value) => agree("onql", { protopass: "p", query, ctxkey: "others", ctxvalues: [value] });
  expect(await ask("no kind")).not.toEqual(nothing);
  expect(await ask(null)).toEqual(nothing);
});
