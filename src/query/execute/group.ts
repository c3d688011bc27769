import type { RowList } from "../../storage/row-list.js";
import type { CodeVector } from "../../storage/vector.js";
import { type Identity, identityOf } from "../../values/identity.js";
import type { Json } from "../../values/value.js";
import type { Of } from "../expr.js";
import { ownField } from "../tree.js";
import { compileLoop } from "./loop.js";
import { bytesOf, type Compiler, type Evaluate, type Group, type Items } from "./run.js";

const GROUP_BYTES = 160;

/** Groups in first-seen order. */
export function compileGroup(c: Compiler, expr: Of<"group">): Evaluate<Group[]> {
  const { slot, types } = expr;
  const source = c.compile<Items>(expr.of);
  const keys = expr.body.map((key) => c.compile<Json>(key));
  const begin = compileLoop(c, expr);
  const field = keys.length === 1 ? ownField(expr.body[0], slot) : undefined;
  const column = field && c.column(field);
  return (run) => {
    const items = source(run);
    const outer = begin(run, items.length);
    const vector = column?.vector;
    if (vector?.kind === "codes" && vector.values.length <= items.length) {
      run.meter.spend(items.length >> 4);
      run.meter.fit(items.length * 8 + vector.values.length * GROUP_BYTES);
      return groupByCode(vector, items as RowList);
    }
    const groups = new Map<Identity, Group>();
    let bytes = items.length * 8;
    for (const item of items) {
      run.slots[slot] = item;
      run.meter.spend(keys.length);
      const values = keys.map((key) => key(run));
      const identity =
        values.length === 1
          ? identityOf(types[0], values[0])
          : JSON.stringify(values.map((value, k) => identityOf(types[k], value)));
      const group = groups.get(identity);
      if (group) group.members.push(item);
      else {
        bytes += GROUP_BYTES + 2 * bytesOf(values);
        run.meter.fit(bytes);
        groups.set(identity, { keys: values, members: [item] });
      }
    }
    run.slots[slot] = outer;
    return [...groups.values()];
  };
}

/** Counts first, so that each group's rows are allocated once. */
function groupByCode({ data, base, values }: CodeVector, rows: RowList): Group[] {
  const counts = new Uint32Array(values.length);
  const seen: number[] = [];
  for (let i = 0; i < rows.length; i++) {
    const code = data[rows[i] - base];
    if (counts[code]++ === 0) seen.push(code);
  }
  const membersOf = new Array<number[]>(values.length);
  for (const code of seen) membersOf[code] = rows.slice(0, counts[code]);
  for (let i = rows.length - 1; i >= 0; i--) {
    const code = data[rows[i] - base];
    membersOf[code][--counts[code]] = rows[i];
  }
  return seen.map((code) => ({ keys: [values[code]], members: membersOf[code] }));
}

export function compileUnique(c: Compiler, { of, type }: Of<"unique">): Evaluate<Items> {
  const source = c.compile<readonly Json[]>(of);
  return (run) => {
    const distinct = new Map<Identity, Json>();
    for (const value of source(run)) {
      run.meter.spend(1);
      const identity = identityOf(type, value);
      if (distinct.has(identity)) continue;
      run.meter.fit(distinct.size * 48);
      distinct.set(identity, value);
    }
    return [...distinct.values()];
  };
}
