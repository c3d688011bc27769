import type { RowList } from "../format/row-list.js";
import { type CacheBudget, CachePart } from "./cache.js";

const PAGE_ROWS = 512;
const PAGE_BYTES = PAGE_ROWS * 8 + 64;

/**
 * For the rows that a relation has been followed from: the list that the far index's cache has under the row's key. That
 * spares reading, hashing and finding the key. The index patches such a list, and empties one that it gives up.
 */
export class Links {
  private pages: ((RowList | undefined)[] | undefined)[] = [];
  private readonly part = new CachePart(() => (this.pages = []));

  constructor(private readonly budget: CacheBudget) {}

  get(row: number): RowList | undefined {
    this.part.hot = true;
    const rows = this.pages[Math.floor(row / PAGE_ROWS)]?.[row % PAGE_ROWS];
    return rows !== undefined && rows.length > 0 ? rows : undefined;
  }

  set(row: number, rows: RowList): void {
    const number = Math.floor(row / PAGE_ROWS);
    const known = this.pages[number];
    if (!known && !this.budget.admits(PAGE_BYTES, 1, 0, row)) return;
    const page = known ?? new Array<RowList | undefined>(PAGE_ROWS).fill(undefined);
    page[row % PAGE_ROWS] = rows;
    this.pages[number] = page;
    if (!known) this.budget.charge(this.part, PAGE_BYTES);
  }

  forget(row: number): void {
    const page = this.pages[Math.floor(row / PAGE_ROWS)];
    if (page) page[row % PAGE_ROWS] = undefined;
  }

  clear(): void {
    this.budget.release(this.part);
  }
}
