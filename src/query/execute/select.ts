import type { Column, IndexView, TableView } from "../../storage/index.js";
import { isExact, NO_ROWS, type RowList } from "../../storage/index.js";
import type { Access, Of, Select } from "../expr.js";
import { withoutRule } from "../plan/access.js";
import { Filter } from "./filter.js";
import { compileLimit, computedFields } from "./loop.js";
import { type Candidates, compileProbe, compileRange, type Probe, type RangeOf } from "./probe.js";
import type { Compiler, Consume, Evaluate, Run } from "./run.js";

const UNLIMITED = Number.POSITIVE_INFINITY;
const FAR = 4096;

function scan(run: Run, table: TableView): RowList {
  run.reads?.all(table);
  run.rowsRead += table.count;
  run.meter.fit(table.count * 8);
  return table.all();
}

export function compileTable(c: Compiler, expr: Of<"table">): Evaluate<RowList> {
  const table = c.table(expr.table);
  return (run) => scan(run, table);
}

/** The first rows of a sort. If they are not `sorted`, they are candidates for the sort to finish. */
export type InOrder = (run: Run, limit: number) => { readonly rows: RowList; readonly sorted: boolean };

/** Finds a table's matching rows by the cheapest way that this run's values allow. */
export class Selector {
  private readonly table: TableView;
  private readonly filter: Filter;
  private readonly probe: Probe | undefined;
  private readonly limit: Evaluate<number>;

  constructor(
    private readonly c: Compiler,
    private readonly select: Select,
  ) {
    this.table = c.table(select.table);
    this.filter = new Filter(c, select);
    this.probe = select.access && compileProbe(c, select.access);
    this.limit = compileLimit(c, select.limit);
  }

  rows(run: Run): RowList {
    const limit = this.limit(run);
    const { count } = this.table;
    // Far into a table, the list of all its rows is cheaper, since that one is cached.
    if (limit >= Math.min(count, Math.max(FAR, count / 4))) return this.among(run, this.probe?.(run, count), limit);
    // Where matches are common, the first few are found sooner by scanning than by listing them all.
    const breakEven = Math.max(256, Math.ceil(Math.sqrt(limit * count)));
    const candidates = this.probe?.(run, breakEven);
    if (candidates && (candidates.count <= breakEven || run.reads)) return this.among(run, candidates, limit);
    const early = this.firstByScan(run, limit, Math.max(limit, breakEven) * 2);
    return early ?? this.among(run, candidates ?? this.probe?.(run, count), limit);
  }

  count(run: Run): number {
    const { table } = this;
    if (this.select.body.length === 0) {
      run.reads?.all(table);
      return table.count;
    }
    const candidates = this.probe?.(run, table.count);
    if (candidates && !run.reads && this.filter.isCoveredBy(candidates.covers))
      return this.filter.isOpen(run) ? candidates.count : 0;
    let count = 0;
    this.streamAmong(run, candidates, (part) => (count += part.length), true);
    return count;
  }

  /** All the matching rows, whatever the limit. */
  stream(run: Run, consume: Consume<number>, lent: boolean): void {
    this.streamAmong(run, this.probe?.(run, this.table.count), consume, lent);
  }

  /** `isOnlyKey` says that the column is the whole sort key, so that rows with equal values need no more sorting. */
  inOrderOf(column: Column, descending: boolean, isOnlyKey: boolean): InOrder {
    const { c, table, filter } = this;
    const index = table.column(column).index as IndexView;
    const { access, slot } = this.select;
    const parts = access === undefined ? [] : access.kind === "best" ? access.parts : [access];
    const own = parts.map(withoutRule).find((part) => isRangeOn(part, column));
    const rangeOf: RangeOf | undefined = own && compileRange(c, own);
    const probe = own && parts.length === 1 ? undefined : this.probe;
    const tested = computedFields(this.select.body, this.select.slot).map(c.column);

    return (run, limit) => {
      const breakEven = Math.ceil(Math.sqrt(limit * table.count));
      const candidates = limit < table.count / 4 ? probe?.(run, breakEven) : undefined;
      const unsorted = (found = this.probe?.(run, table.count)): ReturnType<InOrder> => ({
        rows: this.among(run, found, UNLIMITED),
        sorted: false,
      });
      const prefersKeys = run.reads !== undefined && probe !== undefined;
      if (limit >= table.count / 4 || (candidates ? candidates.count <= breakEven || prefersKeys : prefersKeys)) {
        return unsorted(candidates);
      }
      const range = rangeOf?.(run);
      if (range === "empty" || limit === 0) return { rows: NO_ROWS, sorted: true };
      run.reads?.all(table);
      if (!filter.isOpen(run)) return { rows: NO_ROWS, sorted: true };
      // Every walk from one end tests the same first rows.
      if (!range) for (const column of tested) column.keepDecoded();

      // The matching rows may all lie at the far end, so the walk gives up once listing them would have been cheaper.
      let patience = limit * 4 + Math.min(candidates?.count ?? UNLIMITED, table.count / 8);
      let sorted = isOnlyKey;
      const rows: number[] = [];
      const outer = run.slots[slot];
      const holds = filter.tester(run);
      index.walkWhile(range, descending, (group) => {
        sorted &&= isExact(group.key);
        for (let i = 0; i < group.rows.length && --patience >= 0; i++) {
          run.rowsRead++;
          if (holds(group.rows[i]) && rows.push(group.rows[i]) >= limit && sorted) break;
        }
        return rows.length < limit && patience >= 0;
      });
      run.slots[slot] = outer;
      return patience < 0 ? unsorted(candidates) : { rows, sorted };
    };
  }

  private among(run: Run, candidates: Candidates | undefined, limit: number): RowList {
    return this.filter.take(run, this.read(run, candidates, limit), limit, candidates?.covers);
  }

  private streamAmong(run: Run, candidates: Candidates | undefined, consume: Consume<number>, lent: boolean): void {
    this.filter.stream(run, this.read(run, candidates, UNLIMITED), candidates?.covers ?? [], consume, lent);
  }

  private read(run: Run, candidates: Candidates | undefined, limit: number): RowList {
    if (!candidates) return scan(run, this.table);
    if (limit >= candidates.count) run.meter.expect(candidates.count);
    const rows = candidates.rows();
    run.rowsRead += rows.length;
    return rows;
  }

  /** Undefined if the first `most` rows do not settle it. */
  private firstByScan(run: Run, limit: number, most: number): RowList | undefined {
    run.reads?.all(this.table);
    let found: RowList = NO_ROWS;
    for (let last = 0, seen = 0, size = limit; found.length < limit; size *= 2) {
      if (seen >= most) return undefined;
      const batch = this.table.rows.after(last, size);
      found = found.concat(this.filter.take(run, batch, limit - found.length));
      run.rowsRead += batch.length;
      if (batch.length < size) break;
      seen += size;
      last = batch[size - 1];
    }
    return found;
  }
}

function isRangeOn(access: Access, column: Column): access is Extract<Access, { kind: "range" | "prefix" }> {
  return (access.kind === "range" || access.kind === "prefix") && access.field.column === column;
}
