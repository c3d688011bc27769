import type { Expr, Limit, Of } from "../expr.js";
import { childrenOf, isVariable, under, usesSlot } from "../tree.js";
import type { Compiler, Evaluate, Run } from "./run.js";

/** A loop builds vectors if it covers this many rows, and this share of the table. */
const VECTORIZE_FROM = { rows: 256, share: 1 / 8 };

/** The fields that are computed with, and not just copied out. With `slot`, only those of that loop's row. */
export function computedFields(roots: readonly Expr[], slot?: number): Of<"field">[] {
  const fields: Of<"field">[] = [];
  const seen = new Set<Expr>();
  const visit = (expr: Expr): void => {
    if (seen.has(expr) || (slot !== undefined && !usesSlot(expr, slot))) return;
    seen.add(expr);
    const copied = under("text", expr);
    if (expr.kind === "field" && (slot === undefined || isVariable(expr.of, slot))) fields.push(expr);
    const shadows = "body" in expr && expr.slot === slot;
    const children = copied?.kind === "field" ? [copied.of] : childrenOf(expr);
    for (const child of shadows ? children.slice(0, children.length - expr.body.length) : children) visit(child);
  };
  for (const root of roots) visit(root);
  return fields;
}

/** To be called before a loop, with its length. It returns what the slot held, for the loop to put back. */
export type BeginLoop = (run: Run, size: number) => unknown;

export function compileLoop(
  c: Compiler,
  { slot, body }: { slot: number; body: readonly Expr[] },
  vectors = true,
): BeginLoop {
  const fields = vectors && c.settings.optimize ? computedFields(body, slot) : [];
  const table = fields.length > 0 ? c.table(fields[0].table) : undefined;
  const columns = [...new Set(fields.map(c.column))];
  return (run, size) => {
    run.sizes[slot] = size;
    if (size >= VECTORIZE_FROM.rows) {
      run.meter.expect(size);
      run.meter.fit(size * 8);
      if (table && size >= table.count * VECTORIZE_FROM.share) table.vectorize(columns);
    }
    return run.slots[slot];
  };
}

const UNLIMITED = Number.POSITIVE_INFINITY;

/** How many leading items are needed. A place that counts from the end needs them all. */
export function compileLimit(c: Compiler, limit: Limit | undefined): Evaluate<number> {
  if (!limit) return () => UNLIMITED;
  if (limit.kind === "index") {
    const index = c.compile<number | null>(limit.index);
    return (run) => {
      const at = index(run) ?? 0;
      return at < 0 ? UNLIMITED : at + 1;
    };
  }
  const [start, end, step] = limit.bounds.map((bound) => c.compile<number | null>(bound));
  return (run) => {
    const stop = end(run) ?? -1;
    return stop < 0 || (start(run) ?? 0) < 0 || (step(run) ?? 1) < 0 ? UNLIMITED : stop;
  };
}
