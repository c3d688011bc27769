import type { Hop } from "../../protocol/index.js";
import type { CodeVector, ColumnView, Table, TableView } from "../../storage/index.js";
import { NO_ROWS, type RowList } from "../../storage/index.js";
import { convert, type Identity, identityOf } from "../../values/index.js";
import type { Of } from "../expr.js";
import type { Compiler, Run } from "./run.js";

/** One pass pays once a loop follows the relation this often, and for this share of the target's rows. */
const ONE_PASS_FROM = { lookups: 64, share: 1 / 64 };

/** For two dictionaries: each code of one as a code of the other, or 0. Dictionaries only grow, so a find stays true. */
const translations = new WeakMap<CodeVector, WeakMap<CodeVector, Uint32Array>>();

/** One hop of a relation, and the choice between a lookup for each row and one pass over the target. */
export class Join {
  readonly table: TableView;
  readonly to: ColumnView;
  private readonly home: TableView;
  private readonly from: ColumnView;
  private readonly columns: readonly ColumnView[];
  private readonly loop: number | undefined;
  private readonly callsMemo: number;
  private readonly follow: ((row: number) => RowList) | undefined;

  constructor(
    private readonly c: Compiler,
    private readonly related: Of<"related">,
    source: Table,
    private readonly hop: Hop,
  ) {
    this.home = c.table(source);
    this.from = this.home.column(hop.from);
    this.table = c.table(hop.table);
    this.to = this.table.column(hop.to);
    this.columns = c.settings.optimize ? [...new Set([this.to, ...c.computedColumns(hop.table)])] : [];
    this.loop = related.of.kind === "variable" ? related.of.slot : undefined;
    this.callsMemo = c.memo();
    const isDirect = c.settings.optimize && hop.from.type === hop.to.type && this.to.index !== undefined;
    this.follow = isDirect ? this.from.follower(this.to) : undefined;
  }

  /** What the target's rows must hold to be related to this row. */
  keyOf(row: number): Identity {
    const { type } = this.hop.to;
    return this.hop.from.type === type
      ? this.from.identity(row)
      : identityOf(type, convert(type, this.from.value(row)) ?? null);
  }

  /** The related rows through the target's index. A live query notes the key. */
  lookup(run: Run, row: number): RowList {
    if (this.follow && !run.reads) return this.follow(row);
    const key = this.noteKey(run, row);
    return key === null ? NO_ROWS : this.to.find(key);
  }

  noteKey(run: Run, row: number): Identity {
    const key = this.keyOf(row);
    if (key !== null) run.reads?.key(this.table, this.to, key);
    return key;
  }

  /** To be asked once for each row. A live query keeps to lookups, so that it depends on keys alone. */
  isWorthOnePass(run: Run): boolean {
    if (!this.related.onePass || run.reads) return false;
    const calls = ((run.memos[this.callsMemo] as number | undefined) ?? 0) + 1;
    run.memos[this.callsMemo] = calls;
    const { count } = this.table;
    const enough = Math.max(ONE_PASS_FROM.lookups, count * ONE_PASS_FROM.share);
    return Math.max(calls, this.loopSize(run)) >= enough && this.to.mayHaveVector(count);
  }

  /** Builds the vectors that a pass reads, as far as they fit. */
  vectorize(run: Run): void {
    this.table.vectorize(this.columns);
    if (this.c.settings.optimize && this.loopSize(run) >= this.home.count / 2) this.home.vectorize([this.from]);
  }

  /** Gives a row's key as a code of the target's dictionary, or 0 if it is null or no row has it. */
  coder(target: CodeVector): (row: number) => number {
    const source = this.from.vector;
    if (source?.kind !== "codes" || this.hop.from.type !== this.hop.to.type)
      return (row) => target.codes.get(this.keyOf(row)) ?? 0;
    const known = translations.get(source) ?? new WeakMap<CodeVector, Uint32Array>();
    let codes = known.get(target) ?? new Uint32Array(0);
    if (codes.length < source.values.length) {
      const grown = new Uint32Array(source.values.length + 1024);
      grown.set(codes);
      codes = grown;
    }
    translations.set(source, known.set(target, codes));
    return (row) => {
      const code = source.data[row - source.base];
      codes[code] ||= target.codes.get(source.values[code]) ?? 0;
      return codes[code];
    };
  }

  private loopSize(run: Run): number {
    return this.loop === undefined ? 0 : (run.sizes[this.loop] ?? 0);
  }
}
