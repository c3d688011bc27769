import type { Json } from "../../values/index.js";
import { type Identity, identityOf } from "../../values/index.js";
import { CachePart } from "../cache/cache.js";
import { type DecodedCells, decodedCells } from "../cache/decoded-cells.js";
import type { Links } from "../cache/links.js";
import { newVector, type Vector } from "../cache/vector.js";
import { type Column, hasIndex } from "../format/catalog.js";
import type { RowChange } from "../format/changes.js";
import { indexKey, isExact } from "../format/index-key.js";
import { columnIndex } from "../format/indexes.js";
import { cellAt, decodeCell } from "../format/row.js";
import { NO_ROWS, type RowList } from "../format/row-list.js";
import type { Backlog } from "./backlog.js";
import { IndexView } from "./index-view.js";
import type { RowSource } from "./row-source.js";
import type { ViewSource } from "./view-source.js";

/** One column as of the current snapshot. Values come from its vector while it has one, else from the rows. */
export class ColumnView {
  readonly index: IndexView | undefined;
  vector: Vector | undefined;
  /** Stands in for the vector. A timestamp always has it, which spares a short sort the parsing of its rows. */
  private decoded: DecodedCells | undefined;
  /** For each column that a relation from this one leads to. */
  private readonly links: { readonly to: ColumnView; readonly links: Links }[] = [];
  /** The number of rows at which the vector proved too large for the cache. */
  private tooLargeAt = Number.POSITIVE_INFINITY;
  private readonly part = new CachePart(() => (this.vector = undefined));

  constructor(
    private readonly source: ViewSource,
    private readonly rows: RowSource,
    readonly column: Column,
    readonly position: number,
    backlog: Backlog,
  ) {
    this.index = hasIndex(column)
      ? new IndexView(source, columnIndex(column, position), rows.size, backlog)
      : undefined;
    if (column.type === "timestamp") this.keepDecoded();
  }

  /** For a column whose cells are tested again and again in a few rows, too few to pay for a vector. */
  keepDecoded(): void {
    this.decoded ??= decodedCells(this.column.type, this.source.budget);
  }

  /** The value's JSON text, or "" for null. */
  cell(row: number): string {
    return this.rows.cell(row, this.position);
  }

  value(row: number): Json {
    const isKept = this.vector !== undefined || this.decoded !== undefined;
    return isKept && this.column.type !== "timestamp" ? this.identity(row) : decodeCell(this.cell(row));
  }

  identity(row: number): Identity {
    const { vector } = this;
    if (vector === undefined) return this.decodedIdentity(row);
    const stored = vector.data[row - vector.base];
    if (vector.kind === "codes") return vector.values[stored] as Identity;
    return Number.isNaN(stored) ? null : stored;
  }

  /** The rows that hold exactly this value, ascending. The column must have an index. */
  find(identity: Identity): RowList {
    const key = indexKey(this.column.type, identity);
    const rows = (this.index as IndexView).lookup(key);
    if (isExact(key)) return rows;
    this.source.meter.spend(rows.length);
    return rows.filter((row) => this.identity(row) === identity);
  }

  /** Gives the rows of `to` that hold a row's value. `to` must have this column's type, and an index. */
  follower(to: ColumnView): (row: number) => RowList {
    const index = to.index as IndexView;
    if (!this.links.some((it) => it.to === to)) this.links.push({ to, links: index.newLinks() });
    const { links } = this.links.find((it) => it.to === to) as { links: Links };
    return (row) => {
      index.refresh();
      const known = links.get(row);
      if (known) return known;
      const identity = this.identity(row);
      if (identity === null) return NO_ROWS;
      const rows = to.find(identity);
      if (rows === index.cached(indexKey(to.column.type, identity))) links.set(row, rows);
      return rows;
    };
  }

  /** Whether the column has a vector, or may get one, for `count` rows spread over `span` row numbers. */
  mayHaveVector(count: number, span = count): boolean {
    if (this.vector) return true;
    return this.column.type !== "json" && count < this.tooLargeAt / 2 && span * 8 <= this.largestVector;
  }

  /** Starts a vector, for `fill` and then `keep`. Undefined if there is one already. */
  startVector(base: number, span: number): Vector | undefined {
    this.part.hot = true;
    return this.vector ? undefined : newVector(this.column.type, base, span);
  }

  /** False once the vector has outgrown its share of the cache. */
  fill(vector: Vector, row: number, text: string, count: number): boolean {
    vector.set(row, cellAt(text, this.position));
    if (vector.bytes <= this.largestVector) return true;
    this.tooLargeAt = count;
    return false;
  }

  keep(vector: Vector): void {
    this.vector = vector;
    this.source.budget.charge(this.part, vector.bytes);
  }

  observe({ row, after }: RowChange, count: number): void {
    this.decoded?.forget(row);
    for (let i = 0; i < this.links.length; i++) this.links[i].links.forget(row);
    const { vector } = this;
    if (vector === undefined || after === null) return;
    // Updates leave unused words in a dictionary, so one that has outgrown its table starts again.
    const stale = row < vector.base || (vector.kind === "codes" && vector.values.length > 2 * count + 1024);
    if (stale || !this.fill(vector, row, after, count)) this.source.budget.release(this.part);
    else this.source.budget.charge(this.part, vector.bytes - this.part.bytes);
  }

  private decodedIdentity(row: number): Identity {
    const known = this.decoded?.get(row);
    if (known !== undefined) return known;
    const identity = identityOf(this.column.type, decodeCell(this.cell(row)));
    this.decoded?.set(row, identity);
    return identity;
  }

  private get largestVector(): number {
    return this.source.budget.limit / 2;
  }
}
