// A checkpoint files new rows of plain ASCII straight from the journal's bytes. `check` works each key out from the text.
import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { folder, start } from "../operations/scoped.js";
import { DAEMON } from "../support/daemon.js";

const TEXTS = [null, "", "a", "abc", "abcd", "abcde", "a b", "\x7f", ...[255, 256, 257, 600].map((n) => "x".repeat(n))];
const ODD = ['say "a"', "a\\b", "a\nb", "é", "😀", "\uffff"];

test("rows are found under the same keys, whichever way a checkpoint took them", async () => {
  const data = folder();
  const daemon = await start({ data });
  const client = await daemon.connect();
  const optional = (type) => ({ type, blank: "yes" });
  const columns = {
    id: { type: "number" },
    first: optional("string"),
    n: optional("number"),
    last: optional("string"),
  };
  await client.ok("schema", ["set", { t: { rows: columns } }]);
  const rows = [];
  for (const texts of [TEXTS, TEXTS, ...ODD.map((odd) => [odd, ...TEXTS])]) {
    const records = texts.map((text, i) => ({ id: rows.length + i, first: text, n: i % 3 || null, last: text }));
    await client.ok("insert", { db: "t", table: "rows", records });
    rows.push(...records);
  }
  await daemon.stop();
  execFileSync(process.execPath, [DAEMON, "check", "--data", data]);
  const again = await (await start({ data })).connect();
  expect(await again.query("t.rows")).toEqual(rows);
  for (const text of [...TEXTS.slice(1), ...ODD]) {
    const ids = rows.filter(({ last }) => last === text).map(({ id }) => id);
    const found = await again.query("[t.rows[first = $text].id, t.rows[last = $text].id]", { params: { text } });
    expect(found).toEqual([ids, ids]);
  }
});
