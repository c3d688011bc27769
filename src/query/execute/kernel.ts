import type { ComparisonOperator } from "../../language/index.js";
import type { CodeVector, NumberVector, RowList } from "../../storage/index.js";
import type { Json } from "../../values/index.js";
import type { Expr } from "../expr.js";
import { MIRRORED, ownField, usesSlot } from "../tree.js";
import { type Compiler, PART_ITEMS, type Run } from "./run.js";

/**
 * Filters a stretch of at most `PART_ITEMS` rows by one comparison, in a tight loop over the column's vector. Undefined
 * if there is none. The result is only lent: the next kernel to run writes over it.
 */
export type Kernel = (run: Run, rows: RowList, from: number, to: number) => Int32Array | undefined;

const matches = new Int32Array(PART_ITEMS);

export function compileKernel(c: Compiler, expr: Expr, slot: number): Kernel | undefined {
  if (expr.kind !== "compare" || expr.domain === "json") return undefined;
  const mirrored = usesSlot(expr.operands[1], slot);
  const [side, other] = mirrored ? expr.operands.toReversed() : expr.operands;
  const field = ownField(side, slot);
  if (!field || usesSlot(other, slot)) return undefined;
  const operator = mirrored ? MIRRORED[expr.operator] : expr.operator;
  const isEquality = operator === "=" || operator === "!=";
  const column = c.column(field);
  const operand = c.compile<Json>(other);
  return (run, rows, from, to) => {
    const value = operand(run);
    const { vector } = column;
    if (!vector || value === null || vector.base + vector.data.length > 2 ** 31) return undefined;
    if (vector.kind === "codes" && !isEquality) return undefined;
    run.meter.spend((to - from) >> 5);
    const stretch = { rows, from, to };
    const count =
      vector.kind === "numbers" && !isEquality
        ? keepOrdered(vector, stretch, operator, value as number)
        : keepEqual(
            vector,
            stretch,
            operator,
            vector.kind === "codes" ? (vector.codes.get(value) ?? -1) : (value as number),
          );
    return matches.subarray(0, count);
  };
}

interface Stretch {
  readonly rows: RowList;
  readonly from: number;
  readonly to: number;
}

// In these loops no branch depends on a row, so none is mispredicted. Null is code 0 or NaN, so it fails every test
// but `!=`. They read four rows before they write any, since in a virtual machine a processor often starts no read until
// it knows where each earlier write goes.

function keepEqual(
  { data, base }: CodeVector | NumberVector,
  { rows, from, to }: Stretch,
  operator: ComparisonOperator,
  value: number,
): number {
  const flip = Number(operator === "!=");
  const test = (at: number): number => +(data[rows[at] - base] === value) ^ flip;
  let count = 0;
  let at = from;
  for (; at + 4 <= to; at += 4) count = keepFour(rows, at, count, test(at), test(at + 1), test(at + 2), test(at + 3));
  for (; at < to; at++) if (test(at)) matches[count++] = rows[at];
  return count;
}

function keepOrdered(
  { data, base }: NumberVector,
  { rows, from, to }: Stretch,
  operator: ComparisonOperator,
  value: number,
): number {
  // Less is greater with both signs turned.
  const sign = operator[0] === "<" ? -1 : 1;
  const bound = operator.length === 1 ? sign * value : justBelow(sign * value);
  const test = (at: number): number => +(sign * data[rows[at] - base] > bound);
  let count = 0;
  let at = from;
  for (; at + 4 <= to; at += 4) count = keepFour(rows, at, count, test(at), test(at + 1), test(at + 2), test(at + 3));
  for (; at < to; at++) if (test(at)) matches[count++] = rows[at];
  return count;
}

/** Each of `a` to `d` is 1 for a row that is kept, and else 0. Returns the new count. */
function keepFour(rows: RowList, at: number, count: number, a: number, b: number, c: number, d: number): number {
  matches[count] = rows[at];
  matches[count + a] = rows[at + 1];
  matches[count + a + b] = rows[at + 2];
  matches[count + a + b + c] = rows[at + 3];
  return count + a + b + c + d;
}

const float = new Float64Array(1);
const bits = new BigInt64Array(float.buffer);

/** The next lower double. */
function justBelow(number: number): number {
  if (number === 0) return -Number.MIN_VALUE;
  if (number === Number.NEGATIVE_INFINITY) return number;
  float[0] = number;
  bits[0] += number > 0 ? -1n : 1n;
  return float[0];
}
