// A relation remembers where it led. No write, and no write that is taken back, may leave it pointing at the past.
import { expect, test } from "vitest";
import { start } from "../operations/scoped.js";
import { range } from "../operations/support.js";
import { Random, SEED, scaled } from "./support/random.js";

const COLUMNS = { id: { type: "string" }, boss: { type: "string", blank: "yes" } };
const relation = (type, fkfield) => ({ type, entity: "staff", fkfield });
const STAFF = {
  table: "staff",
  fields: { id: "id", boss: "boss" },
  relations: { above: relation("mto", "boss:id"), below: relation("otm", "id:boss") },
};
const QUERY = "t.staff{id, up: above.id, down: below.id}";
const NAMES = range(12).map((n) => `p${n}`);

const expected = (bosses) =>
  Array.from(bosses, ([id, boss]) => ({
    id,
    up: bosses.has(boss) ? boss : null,
    down: [...bosses.keys()].filter((other) => bosses.get(other) === id),
  }));

/** Changes `bosses`, and returns the op that does the same. */
function randomWrite(random, bosses) {
  const [id, boss] = [random.pick(NAMES), random.pick([...NAMES, null])];
  const op = (verb, fields) => ({ verb, db: "t", table: "staff", returning: "count", ...fields });
  const isNew = !bosses.has(id);
  if (!isNew && random.int(0, 2) === 0) return bosses.delete(id) && op("delete", { ids: [id] });
  bosses.set(id, boss);
  return isNew ? op("insert", { records: { id, boss } }) : op("update", { ids: [id], records: { boss } });
}

test.each(["200", "1"])("relations follow every change, with a cache of %s MiB", async (cache) => {
  const client = await (await start({ flags: ["--cache-mb", cache] })).connect();
  await client.ok("schema", ["set", { t: { staff: COLUMNS } }]);
  await client.ok("protocol", ["set", "app", { t: { database: "t", entities: { staff: STAFF } } }]);
  const random = new Random(SEED);
  let bosses = new Map();
  for (const _ of range(scaled(300))) {
    const next = new Map(bosses);
    const ops = [randomWrite(random, next), randomWrite(random, next), { verb: "onql", query: QUERY }];
    const fails = random.int(0, 3) === 0;
    if (fails) ops.push({ verb: "delete", db: "t", table: "staff", ids: ["nobody"] });
    const reply = await client.call("batch", { protopass: "app", ops });
    if (fails) expect(reply.code).toBe("KEY_NOT_FOUND");
    else expect(reply.data[2]).toEqual(expected(next));
    if (!fails) bosses = next;
    expect(await client.query(QUERY, { protopass: "app" })).toEqual(expected(bosses));
  }
});
