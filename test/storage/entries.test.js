import { expect, test } from "vitest";
import { IndexEntries } from "../../dist/storage/checkpoint/entries.js";
import { compareKeys } from "../../dist/storage/format/index-key.js";
import { headKeys } from "../../dist/storage/format/key-bytes.js";
import { range } from "../operations/support.js";
import { Random, SEED } from "../property/support/random.js";

const text = (random, most) =>
  range(random.int(0, most))
    .map(() => random.pick(["\0", "a", "b", "é", "\uffff"]))
    .join("");
const decoded = ({ bytes, start, end }) => headKeys.readKey(bytes, start - 4, end);

test.each([
  ["short texts", (random) => text(random, 7)],
  ["texts with a long common start", (random) => "\uffff".repeat(250) + text(random, 6)],
  ["numbers", (random) => random.int(-300, 300) / random.pick([1, 7, 1e300])],
])("a checkpoint gives each key its events in order, for %s", (_name, keyOf) => {
  const random = new Random(SEED);
  for (const count of [0, 1, 40, 6000, 300]) {
    const [expected, written] = [new Map(), []];
    const entries = new IndexEntries((index) => ({
      update: (key, events) => written.push([index, decoded(key), events]),
    }));
    for (const row of range(count, 1)) {
      const [index, key] = [random.pick([2, 258]), random.int(0, 20) === 0 ? null : keyOf(random)];
      const event = random.pick([row, -row]);
      entries.of(index).record(key, event);
      const name = JSON.stringify([index, key]);
      expected.set(name, [index, key, [...(expected.get(name)?.[2] ?? []), event]]);
    }
    entries.flush();
    expect(written).toEqual([...expected.values()].sort((a, b) => a[0] - b[0] || compareKeys(a[1], b[1])));
  }
});

test.each([
  { entries: 7, bytes: 100_000 },
  { entries: 1000, bytes: 2000 },
])("entries that outgrow $entries places or $bytes bytes are written early, and none is lost", (capacity) => {
  const keyOf = (row) => "\uffff".repeat(255) + String.fromCharCode(0x1000 + row);
  const written = [];
  const update = (encoded, events) => written.push(...events.map((event) => [decoded(encoded), event]));
  const entries = new IndexEntries(() => ({ update }), capacity);
  for (const row of range(20, 1)) entries.of(1).record(keyOf(row), row);
  expect(written.length).toBeGreaterThan(10);
  entries.flush();
  expect(written).toEqual(range(20, 1).map((row) => [keyOf(row), row]));
});
