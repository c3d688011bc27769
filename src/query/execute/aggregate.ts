import type { RowList } from "../../storage/row-list.js";
import { compareJson } from "../../values/json.js";
import { roundDecimal } from "../../values/number.js";
import { instantOf } from "../../values/timestamp.js";
import type { Json } from "../../values/value.js";
import type { Aggregate } from "../expr.js";
import { ownField } from "../tree.js";
import { compileLoop } from "./loop.js";
import type { Compiler, Evaluate } from "./run.js";

/** Neumaier's compensated sum. */
class Total {
  count = 0;
  private sum = 0;
  private lost = 0;

  add(value: number): void {
    const sum = this.sum + value;
    this.lost += Math.abs(this.sum) >= Math.abs(value) ? this.sum - sum + value : value - sum + this.sum;
    this.sum = sum;
    this.count++;
  }

  result({ aggregator, decimals, empty }: Aggregate): number | null {
    if (this.count === 0) return empty;
    const sum = this.sum + this.lost;
    if (!Number.isFinite(sum)) return null;
    return aggregator === "avg" ? sum / this.count : decimals === undefined ? sum : roundDecimal(sum, decimals);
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
  const source = c.compile<RowList>(of.of);
  const column = c.column(field);
  const begin = compileLoop(c, of);
  return (run) => {
    const rows = source(run);
    begin(run, rows.length);
    const total = new Total();
    const { vector } = column;
    if (vector?.kind === "numbers") {
      const { data, base } = vector;
      run.meter.spend(rows.length >> 5);
      for (let i = 0; i < rows.length; i++) {
        const value = data[rows[i] - base];
        if (!Number.isNaN(value)) total.add(value);
      }
    } else {
      for (const row of rows) {
        run.meter.spend(1);
        const value = column.value(row);
        if (value !== null) total.add(value as number);
      }
    }
    return total.result(expr);
  };
}
