import { CachePart } from "../cache/cache.js";
import type { RowChange } from "../format/changes.js";
import { LAST_NUMBER } from "../format/key-bytes.js";
import { CELL_END } from "../format/row.js";
import { applyEvents, FEW_PATCHES, firstAtLeast, patch, type RowList } from "../format/row-list.js";
import { RecentRows, type StoredRow } from "./recent-rows.js";
import type { TableSize, ViewSource } from "./view-source.js";

const PAGE_ROWS = 512;
const PAGE_BYTES = PAGE_ROWS * 8 + 200;

class Page extends CachePart {
  readonly texts = new Array<string | undefined>(PAGE_ROWS).fill(undefined);
}

const bytesOf = (text: string): number => 24 + text.length;

/** The rows of one table as of the current snapshot, with a cache of their texts and of their numbers. */
export class RowSource {
  readonly recent = new RecentRows();
  private readonly pages: (Page | undefined)[] = [];
  private numbers: number[] | undefined;
  /** Inserts and deletes that `numbers` does not show yet. */
  private events: number[] = [];
  private readonly part = new CachePart(() => {
    this.numbers = undefined;
    this.events = [];
  });

  // Reads come in runs on one row, so its text and the cell boundaries found so far are kept.
  private current = 0;
  private currentText = "";
  private readonly starts: number[] = [0];
  private knownStarts = 1;

  constructor(
    private readonly source: ViewSource,
    private readonly table: number,
    readonly size: TableSize,
  ) {}

  /** Undefined if there is no such row. */
  text(row: number): string | undefined {
    const page = this.pages[Math.floor(row / PAGE_ROWS)];
    const cached = page?.texts[row % PAGE_ROWS];
    if (page && cached !== undefined) {
      page.hot = true;
      if (cached.length > 1024) this.source.meter.spend(cached.length >> 10);
      return cached;
    }
    const recent = this.recent.get(row);
    if (recent !== undefined) {
      this.source.meter.spend((recent?.length ?? 0) >> 10);
      return recent ?? undefined;
    }
    const text = this.source.env.rows.get([this.table, row]);
    if (text === undefined) return undefined;
    this.source.meter.spend(1 + (text.length >> 10));
    if (this.source.budget.admits(bytesOf(text), this.size.count, this.table, row)) this.remember(row, text, page);
    return text;
  }

  /**
   * As `text` for each of some ascending rows, past the cache. It is for rows that are about to change,
   * and holds them all at once, so the caller must bound their number.
   */
  textsOf(rows: RowList): (string | undefined)[] {
    const { env, meter } = this.source;
    const texts = rows.map((row) => this.recent.get(row));
    const [first, last] = [rows[0], rows[rows.length - 1]];
    meter.spend(rows.length);
    // Where the rows lie close together, one pass over LMDB is cheaper than a search for each.
    if (rows.length >= 64 && last - first < rows.length * 1.25) {
      let at = 0;
      for (const { key, value } of env.rows.getRange({ start: [this.table, first], end: [this.table, last + 1] })) {
        while (rows[at] < key) at++;
        if (rows[at] === key && texts[at] === undefined) texts[at] = value;
        if (value.length > 1024) meter.spend(value.length >> 10);
      }
      return texts.map((text) => text ?? undefined);
    }
    return texts.map((recent, at) => {
      const text = recent === undefined ? env.rows.get([this.table, rows[at]]) : recent;
      meter.spend((text?.length ?? 0) >> 10);
      return text ?? undefined;
    });
  }

  cell(row: number, position: number): string {
    if (row !== this.current) this.moveTo(row);
    const { starts, currentText: text } = this;
    for (; this.knownStarts <= position + 1; this.knownStarts++) {
      const end = text.indexOf(CELL_END, starts[this.knownStarts - 1]);
      starts[this.knownStarts] = (end < 0 ? text.length : end) + 1;
    }
    return text.slice(starts[position], starts[position + 1] - 1);
  }

  /**
   * Touches the cached texts of rows that are about to be read. The processor then waits for them all at once, and
   * not for one after the other. The result means nothing.
   */
  prefetch(rows: RowList): number {
    let sum = 0;
    for (let i = 0; i < rows.length; i++) {
      const text = this.pages[Math.floor(rows[i] / PAGE_ROWS)]?.texts[rows[i] % PAGE_ROWS];
      if (text !== undefined) sum += text.charCodeAt(text.length >> 1) + text.charCodeAt(text.length - 1);
    }
    return sum;
  }

  /** Every row number, ascending, given how many there are. */
  all(count: number): RowList {
    this.part.hot = true;
    if (this.numbers && this.events.length === 0) return this.numbers;
    this.source.meter.spend(this.numbers ? count >> 5 : count >> 1);
    let numbers = this.numbers ?? this.read(0, count);
    if (this.events.length > FEW_PATCHES) numbers = applyEvents(numbers, this.events);
    else for (const event of this.events) patch(numbers, event);
    this.source.budget.release(this.part);
    if (count * 8 < this.source.budget.limit / 2) {
      this.numbers = numbers;
      this.source.budget.charge(this.part, 64 + count * 8);
    }
    return numbers;
  }

  /** Up to `limit` row numbers above `row`, ascending. */
  after(row: number, limit: number): RowList {
    if (!this.numbers || this.events.length > 0) {
      this.source.meter.spend(8 + (limit >> 1));
      return this.read(row + 1, limit);
    }
    const start = firstAtLeast(this.numbers, row + 1);
    return this.numbers.slice(start, start + limit);
  }

  /** Rows in order, past the cache. Nothing may be written while it runs. */
  scan(from = 0): Iterable<StoredRow> {
    const stored = this.source.env.rows.getRange({ start: [this.table, from], end: [this.table, LAST_NUMBER] });
    return this.recent.isEmpty ? stored : this.recent.over(stored, from);
  }

  observe({ row, before, after }: RowChange): void {
    this.recent.set(row, after);
    if (row === this.current) this.current = 0;
    const page = before === null ? undefined : this.pages[Math.floor(row / PAGE_ROWS)];
    const cached = page?.texts[row % PAGE_ROWS];
    if (page && cached !== undefined) {
      page.texts[row % PAGE_ROWS] = undefined;
      this.source.budget.charge(page, -bytesOf(cached));
    }
    if (this.numbers && (before === null || after === null)) {
      this.events.push(after === null ? -row : row);
      this.source.budget.charge(this.part, 8);
    }
  }

  private read(from: number, limit: number): number[] {
    const stored = this.source.env.rows.getKeys({ start: [this.table, from], end: [this.table, LAST_NUMBER] });
    const numbers: number[] = [];
    for (const row of this.recent.overNumbers(stored, from)) if (numbers.push(row) >= limit) break;
    return numbers;
  }

  private moveTo(row: number): void {
    const text = this.text(row);
    if (text === undefined) throw new Error(`row ${row} of table ${this.table} is missing`);
    this.current = row;
    this.currentText = text;
    this.knownStarts = 1;
  }

  private remember(row: number, text: string, existing: Page | undefined): void {
    const number = Math.floor(row / PAGE_ROWS);
    const page = existing ?? new Page(() => (this.pages[number] = undefined));
    if (!existing) this.pages[number] = page;
    page.texts[row % PAGE_ROWS] = text;
    this.source.budget.charge(page, bytesOf(text) + (existing ? 0 : PAGE_BYTES));
  }
}
