import { type CacheBudget, Segment } from "./cache.js";

const PAGE_ROWS = 512;
const PAGE_BYTES = PAGE_ROWS * 8 + 256;

/** The instants of a column that has no vector, as far as they have been read. A short sort then parses no row. */
export class SparseVector {
  private readonly pages = new Map<number, Float64Array>();
  private readonly segment = new Segment(() => this.pages.clear());

  constructor(private readonly budget: CacheBudget) {}

  /** NaN if it is not known. */
  get(row: number): number {
    this.segment.hot = true;
    return this.pageOf(row)?.[row % PAGE_ROWS] ?? Number.NaN;
  }

  set(row: number, value: number): void {
    const known = this.pageOf(row);
    if (known) known[row % PAGE_ROWS] = value;
    else if (this.budget.admits(PAGE_BYTES)) {
      const page = new Float64Array(PAGE_ROWS).fill(Number.NaN);
      page[row % PAGE_ROWS] = value;
      this.pages.set(Math.floor(row / PAGE_ROWS), page);
      this.budget.charge(this.segment, PAGE_BYTES);
    }
  }

  forget(row: number): void {
    const page = this.pages.size === 0 ? undefined : this.pageOf(row);
    if (page) page[row % PAGE_ROWS] = Number.NaN;
  }

  private pageOf(row: number): Float64Array | undefined {
    return this.pages.get(Math.floor(row / PAGE_ROWS));
  }
}
