import type { Hop } from "../../protocol/model.js";
import type { Table } from "../../storage/catalog.js";
import type { ColumnView } from "../../storage/column-view.js";
import { NO_ROWS, type RowList } from "../../storage/row-list.js";
import type { TableView } from "../../storage/table-view.js";
import type { CodeVector } from "../../storage/vector.js";
import { convert } from "../../values/convert.js";
import { type Identity, identityOf } from "../../values/identity.js";
import type { Of } from "../expr.js";
import type { Compiler, Evaluate, Run } from "./run.js";

/** One pass pays once a loop follows the relation this often, and for this share of the target's rows. */
const ONE_PASS_FROM = { lookups: 64, share: 1 / 64 };

type Buckets = (identity: Identity) => RowList;
type Follow = (run: Run, row: number) => RowList;

export function compileRelated(c: Compiler, expr: Of<"related">): Evaluate<RowList> {
  const source = c.compile<number | null>(expr.of);
  const [first, second] = expr.hops.map((hop, i) => compileHop(c, expr, expr.hops[i - 1]?.table ?? expr.table, hop));
  return (run) => {
    const row = source(run);
    if (row === null) return NO_ROWS;
    const rows = first(run, row);
    return second ? [...new Set(rows.flatMap((junction) => second(run, junction)))] : rows;
  };
}

function compileHop(c: Compiler, { of, onePass }: Of<"related">, source: Table, hop: Hop): Follow {
  const home = c.table(source);
  const from = home.column(hop.from);
  const table = c.table(hop.table);
  const to = table.column(hop.to);
  const { type } = hop.to;
  const keyOf = (row: number): Identity =>
    hop.from.type === type ? from.identity(row) : identityOf(type, convert(type, from.value(row)) ?? null);
  const indexed = c.settings.optimize && to.index !== undefined;
  const columns = c.settings.optimize ? [...new Set([to, ...c.computedColumns(hop.table)])] : [];
  const loop = of.kind === "variable" ? of.slot : undefined;
  const bucketsMemo = c.memo();
  const callsMemo = c.memo();

  const isWorthOnePass = (run: Run): boolean => {
    const calls = ((run.memos[callsMemo] as number | undefined) ?? 0) + 1;
    run.memos[callsMemo] = calls;
    const expected = Math.max(calls, loop === undefined ? 0 : (run.sizes[loop] ?? 0));
    return (
      expected >= Math.max(ONE_PASS_FROM.lookups, table.count * ONE_PASS_FROM.share) && to.mayHaveVector(table.count)
    );
  };

  return (run, row) => {
    let buckets = run.memos[bucketsMemo] as Buckets | null | undefined;
    if (buckets === undefined && (!indexed || (onePass && !run.reads && isWorthOnePass(run)))) {
      table.vectorize(columns);
      if (c.settings.optimize && loop !== undefined && run.sizes[loop] >= home.count / 2) home.vectorize([from]);
      buckets = indexed && !to.vector ? null : bucketsOf(run, table, to);
      run.memos[bucketsMemo] = buckets;
    }
    const key = keyOf(row);
    if (key === null) return NO_ROWS;
    run.reads?.key(table, to, key);
    const rows = buckets ? buckets(key) : to.find(key);
    run.rowsRead += rows.length;
    run.meter.spend(1);
    return rows;
  };
}

/** The whole table, grouped by one column in a single pass. */
function bucketsOf(run: Run, table: TableView, column: ColumnView): Buckets {
  const rows = table.all();
  run.meter.expect(rows.length);
  run.meter.hold(rows.length * 8);
  if (column.vector?.kind === "codes") return bucketsByCode(column.vector, rows);
  const buckets = new Map<Identity, number[]>();
  for (const row of rows) {
    run.meter.spend(1);
    const identity = column.identity(row);
    const bucket = buckets.get(identity);
    if (bucket) bucket.push(row);
    else {
      run.meter.hold(typeof identity === "string" ? 96 + identity.length : 72);
      buckets.set(identity, [row]);
    }
  }
  return (identity) => buckets.get(identity) ?? NO_ROWS;
}

/** A counting sort by dictionary code. */
function bucketsByCode({ data, base, codes, values }: CodeVector, rows: RowList): Buckets {
  const ends = new Uint32Array(values.length + 1);
  for (let i = 0; i < rows.length; i++) ends[data[rows[i] - base] + 1]++;
  for (let code = 1; code < ends.length; code++) ends[code] += ends[code - 1];
  const sorted = rows.slice();
  for (let i = 0; i < rows.length; i++) sorted[ends[data[rows[i] - base]]++] = rows[i];
  return (identity) => {
    const code = codes.get(identity);
    return code === undefined ? NO_ROWS : sorted.slice(ends[code - 1], ends[code]);
  };
}
