import { type CacheBudget, CachePart } from "./cache.js";

const PAGE_ROWS = 512;
const PAGE_BYTES = PAGE_ROWS * 8 + 256;

type Page = Float64Array | Uint8Array;

/** A number worked out from a cell, for the rows that it has been needed for. */
export class SparseVector {
  private pages: (Page | undefined)[] = [];
  private readonly part = new CachePart(() => (this.pages = []));

  /** `unknown` stands for every other row. */
  constructor(
    private readonly budget: CacheBudget,
    private readonly unknown: number,
    private readonly newPage: (length: number) => Page,
  ) {}

  get(row: number): number {
    this.part.hot = true;
    const page = this.pageOf(row);
    return page ? page[row % PAGE_ROWS] : this.unknown;
  }

  set(row: number, value: number): void {
    const known = this.pageOf(row);
    if (known) known[row % PAGE_ROWS] = value;
    else if (this.budget.admits(PAGE_BYTES, 1, 0, row)) {
      const page = this.newPage(PAGE_ROWS);
      page[row % PAGE_ROWS] = value;
      this.pages[Math.floor(row / PAGE_ROWS)] = page;
      this.budget.charge(this.part, PAGE_BYTES);
    }
  }

  forget(row: number): void {
    const page = this.pageOf(row);
    if (page) page[row % PAGE_ROWS] = this.unknown;
  }

  private pageOf(row: number): Page | undefined {
    return this.pages[Math.floor(row / PAGE_ROWS)];
  }
}
