import type { CodeVector, ColumnView, NumberVector, RowList } from "../../storage/index.js";
import type { Json } from "../../values/index.js";
import { compareJson, instantOf, roundDecimal } from "../../values/index.js";
import type { Aggregate, Of } from "../expr.js";
import { ownField } from "../tree.js";
import { Join } from "./join.js";
import { compileLoop } from "./loop.js";
import type { Compiler, Evaluate, Run } from "./run.js";

/** What rounding took from `a + b`, by Knuth's two-sum, which has no branch. Adding these up compensates a sum. */
function lostIn(a: number, b: number): number {
  const sum = a + b;
  const ofB = sum - a;
  return a - (sum - ofB) + (b - ofB);
}

function resultOf({ aggregator, decimals, empty }: Aggregate, sum: number, count: number): number | null {
  if (count === 0) return empty;
  if (!Number.isFinite(sum)) return null;
  return aggregator === "avg" ? sum / count : decimals === undefined ? sum : roundDecimal(sum, decimals);
}

class Total {
  private count = 0;
  private sum = 0;
  private lost = 0;

  add(value: number): void {
    this.lost += lostIn(this.sum, value);
    this.sum += value;
    this.count++;
  }

  addEach({ data, base }: NumberVector, rows: RowList): void {
    let { sum, lost, count } = this;
    for (let i = 0; i < rows.length; i++) {
      const value = data[rows[i] - base];
      if (Number.isNaN(value)) continue;
      lost += lostIn(sum, value);
      sum += value;
      count++;
    }
    this.sum = sum;
    this.lost = lost;
    this.count = count;
  }

  result(expr: Aggregate): number | null {
    return resultOf(expr, this.sum + this.lost, this.count);
  }
}

export function compileAggregate(c: Compiler, expr: Aggregate): Evaluate {
  const adds = expr.aggregator === "sum" || expr.aggregator === "avg";
  const overColumn = adds && c.settings.optimize ? compileColumnTotal(c, expr) : undefined;
  if (overColumn) return overColumn;
  const source = c.compile<readonly Json[]>(expr.of);
  return (run) => {
    const list = source(run);
    // A json array among the items counts as its own items.
    const values = expr.type === "json" ? (list as readonly unknown[]).flat(64) : list;
    run.meter.spend(values.length >> 4);
    if (!adds) return extreme(expr, values as readonly Json[]);
    const total = new Total();
    for (const value of values) if (typeof value === "number") total.add(value);
    return total.result(expr);
  };
}

/** The first of the least, or of the greatest. */
function extreme({ aggregator, type }: Aggregate, values: readonly Json[]): Json {
  const direction = aggregator === "min" ? -1 : 1;
  let best: Json = null;
  let bestKey: Json = null;
  for (const value of values) {
    if (value === null) continue;
    const key = type === "timestamp" ? instantOf(value as string | number) : value;
    if (best === null || compareJson(key, bestKey) * direction > 0) [best, bestKey] = [value, key];
  }
  return best;
}

/** Adds up a number column straight from its vector, with no list between. */
function compileColumnTotal(c: Compiler, expr: Aggregate): Evaluate | undefined {
  const { of } = expr;
  const field = of.kind === "map" ? ownField(of.body[0], of.slot) : undefined;
  if (of.kind !== "map" || !field) return undefined;
  const source = c.stream<number>(of.of, true);
  const column = c.column(field);
  const begin = compileLoop(c, of);
  const oneByOne: Evaluate = (run) => {
    const total = new Total();
    source(run, (rows, expected) => {
      begin(run, expected);
      const { vector } = column;
      if (vector?.kind === "numbers") {
        run.meter.spend(rows.length >> 5);
        total.addEach(vector, rows);
        return;
      }
      for (let i = 0; i < rows.length; i++) {
        run.meter.spend(1);
        const value = column.value(rows[i]);
        if (value !== null) total.add(value as number);
      }
    });
    return total.result(expr);
  };
  return of.of.kind === "related" && of.of.hops.length === 1
    ? compileRelatedTotal(c, expr, of.of, column, oneByOne)
    : oneByOne;
}

type TotalOf = (row: number) => number | null;

/** In a long loop, one pass over the related table adds up the totals of all the loop's rows at once. */
function compileRelatedTotal(
  c: Compiler,
  expr: Aggregate,
  related: Of<"related">,
  column: ColumnView,
  oneByOne: Evaluate,
): Evaluate {
  const source = c.compile<number | null>(related.of);
  const join = new Join(c, related, related.table, related.hops[0]);
  const memo = c.memo();
  return (run) => {
    if (run.memos[memo] === undefined && join.isWorthOnePass(run))
      run.memos[memo] = totalsInOnePass(run, expr, join, column);
    const totalOf = run.memos[memo] as TotalOf | null | undefined;
    if (!totalOf) return oneByOne(run);
    const row = source(run);
    return row === null ? expr.empty : totalOf(row);
  };
}

/** Null unless both the key and the numbers are in vectors. Each total takes its rows in the order of a lookup. */
function totalsInOnePass(run: Run, expr: Aggregate, join: Join, column: ColumnView): TotalOf | null {
  join.vectorize(run);
  const [keys, numbers] = [join.to.vector, column.vector];
  if (keys?.kind !== "codes" || numbers?.kind !== "numbers") return null;
  const rows = join.table.all();
  run.meter.spend(rows.length >> 2);
  run.meter.hold(keys.values.length * 24);
  run.rowsRead += rows.length;
  const totals = totalsByCode(keys, numbers, rows);
  const codeOf = join.coder(keys);
  return (row) => {
    const at = codeOf(row) * 3;
    return resultOf(expr, totals[at] + totals[at + 1], at === 0 ? 0 : totals[at + 2]);
  };
}

/** For each code, side by side: the sum, what it lost, and the count. It reads ahead of its writes, as a kernel does. */
function totalsByCode(keys: CodeVector, { data, base }: NumberVector, rows: RowList): Float64Array {
  const { data: codes, base: codesBase } = keys;
  const totals = new Float64Array(keys.values.length * 3);
  let i = 0;
  for (; i + 4 <= rows.length; i += 4) {
    const a = codes[rows[i] - codesBase];
    const b = codes[rows[i + 1] - codesBase];
    const c = codes[rows[i + 2] - codesBase];
    const d = codes[rows[i + 3] - codesBase];
    addTo(totals, a * 3, data[rows[i] - base]);
    addTo(totals, b * 3, data[rows[i + 1] - base]);
    addTo(totals, c * 3, data[rows[i + 2] - base]);
    addTo(totals, d * 3, data[rows[i + 3] - base]);
  }
  for (; i < rows.length; i++) addTo(totals, codes[rows[i] - codesBase] * 3, data[rows[i] - base]);
  return totals;
}

function addTo(totals: Float64Array, at: number, value: number): void {
  if (Number.isNaN(value)) return;
  const sum = totals[at];
  totals[at] = sum + value;
  totals[at + 1] += lostIn(sum, value);
  totals[at + 2]++;
}
