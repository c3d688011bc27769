import type { Of } from "../expr.js";
import { isVariable, under } from "../tree.js";
import { compileLoop } from "./loop.js";
import type { Compiler, Evaluate, Run } from "./run.js";

/** More rows would push the first ones out of the processor's cache again. */
const MOST_PREFETCHED = 128;

/** Builds the reply's text directly: no object is made, and keys keep the order in which they were written. */
export function compileProject(c: Compiler, expr: Of<"project">): Evaluate<string> {
  const { slot } = expr;
  const source = c.compile(expr.of);
  const entries = expr.body.map((entry) => c.compile<string>(entry));
  // A field of the row itself is by far the most common entry, and its cell is copied with no call between.
  const fields = expr.body.map((entry) => {
    const field = under("text", entry);
    return field?.kind === "field" && isVariable(field.of, slot) ? field : undefined;
  });
  const columns = fields.map((field) => field && c.column(field));
  const table = fields.find((field) => field !== undefined)?.table;
  const rows = table && c.table(table).rows;
  const labels = expr.keys.map((key, i) => `${i === 0 ? "{" : ","}${JSON.stringify(key)}:`);
  // The rows are read for their cells anyway, so vectors would save nothing.
  const begin = compileLoop(c, expr, false);

  const object = (run: Run, item: unknown): string => {
    if (item === null) return "null";
    run.slots[slot] = item;
    run.meter.spend(1 + (entries.length >> 3));
    let text = entries.length === 0 ? "{" : "";
    for (let i = 0; i < entries.length; i++) {
      const column = columns[i];
      text += labels[i] + (column === undefined ? entries[i](run) : column.cell(item as number) || "null");
      run.meter.fit(text.length);
    }
    return `${text}}`;
  };

  return (run) => {
    const items = source(run);
    const many = Array.isArray(items);
    const outer = begin(run, many ? items.length : 1);
    if (many && items.length <= MOST_PREFETCHED) rows?.prefetch(items);
    const text = many ? `[${joined(run, items, object)}]` : object(run, items);
    run.slots[slot] = outer;
    return text;
  };
}

/** Joined strings are a tree of pieces, many times the size of their text, so a long result is flattened as it grows. */
const FLATTEN_AT = 1 << 16;

function joined(run: Run, items: readonly unknown[], object: (run: Run, item: unknown) => string): string {
  let done = "";
  let recent = "";
  for (let i = 0; i < items.length; i++) {
    recent += i === 0 ? object(run, items[i]) : `,${object(run, items[i])}`;
    if (recent.length > FLATTEN_AT) {
      // Measuring the bytes is what flattens it.
      run.meter.fit(done.length + Buffer.byteLength(recent));
      done += recent;
      recent = "";
    }
  }
  run.meter.fit(done.length + recent.length);
  return done + recent;
}
