import { detach } from "../../values/index.js";
import { CachePart } from "../cache/cache.js";
import { Links } from "../cache/links.js";
import type { RowChange } from "../format/changes.js";
import { compareKeys, contains, type IndexKey, type KeyRange } from "../format/index-key.js";
import { type IndexDefinition, type IndexEvents, recordMove } from "../format/indexes.js";
import { Postings } from "../format/postings.js";
import { pickCells } from "../format/row.js";
import { applyEvents, FEW_PATCHES, patch, type RowList } from "../format/row-list.js";
import type { Backlog, BacklogReader } from "./backlog.js";
import { hashOf } from "./key-table.js";
import { Overlay } from "./overlay.js";
import type { TableSize, ViewSource } from "./view-source.js";

export interface KeyGroup {
  readonly key: IndexKey;
  readonly rows: RowList;
}

/** The first groups in one direction, as far as a walk has gone. "The latest 20" reads nothing else. */
interface Edge {
  groups: KeyGroup[];
  readonly part: CachePart;
}

const EDGE_BYTES = 256 * 1024;
/** At a checkpoint, a longer backlog is not worth reading just to keep the caches. */
const LONGEST_BACKLOG = 4096;

const bytesOf = (key: IndexKey, rows: RowList): number =>
  112 + rows.length * 8 + (typeof key === "string" ? key.length : 0);
const keepable = (key: IndexKey): IndexKey => (typeof key === "string" ? detach(key) : key);

/** One index as of the current snapshot: the stored postings plus the changes since the last checkpoint. */
export class IndexView implements BacklogReader {
  private readonly postings: Postings;
  /** One for each layer of the backlog, as far as it has been absorbed. */
  private readonly overlays: Overlay[] = [];
  /** How many changes of the backlog the overlays hold. The rest wait until this index is read. */
  private absorbed = 0;
  private readonly lookups = new Map<IndexKey, number[]>();
  /** They point into `lookups`, and go with it. */
  private readonly links: Links[] = [];
  private readonly part = new CachePart(() => {
    this.lookups.clear();
    for (const links of this.links) links.clear();
  });
  /** The last range that was counted and found to hold more than so many keys, since the checkpoint. */
  private wide: { readonly range: KeyRange; readonly count: number } | undefined;
  private readonly edges = [this.newEdge(), this.newEdge()];
  private readonly onPage = (rows: number): void => this.source.meter.spend(rows >> 4);
  private readonly events: IndexEvents = { record: (key, event) => this.record(key, event) };
  private readonly cellsBefore: string[] = [];
  private readonly cellsAfter: string[] = [];

  constructor(
    private readonly source: ViewSource,
    readonly definition: IndexDefinition,
    private readonly size: TableSize,
    private readonly backlog: Backlog,
  ) {
    this.postings = new Postings(source.env, definition.id);
  }

  /** The rows under a key, ascending. */
  lookup(key: IndexKey): RowList {
    const cached = this.cached(key);
    if (cached) return cached;
    const rows = this.read(key);
    const bytes = bytesOf(key, rows);
    if (
      rows.length > 0 &&
      this.source.budget.admits(bytes, this.size.count / rows.length, -this.definition.id, rows[0])
    ) {
      this.lookups.set(keepable(key), rows);
      this.source.budget.charge(this.part, bytes);
    }
    return rows;
  }

  newLinks(): Links {
    const links = new Links(this.source.budget);
    this.links.push(links);
    return links;
  }

  /** Brings the cached lists up to date, for whoever is about to read one. */
  refresh(): void {
    this.absorb();
    this.part.hot = true;
  }

  cached(key: IndexKey): RowList | undefined {
    this.refresh();
    return this.lookups.size === 0 ? undefined : this.lookups.get(key);
  }

  count(key: IndexKey): number {
    const cached = this.cached(key);
    if (cached) return cached.length;
    const { overlays, backlog, source } = this;
    const hash = overlays.length === 0 ? 0 : hashOf(key);
    let count = this.postings.count(key);
    for (let layer = 0; layer < overlays.length; layer++) {
      const net = overlays[layer].get(key, hash)?.net ?? 0;
      // Unlike events, a sum must not be applied twice, and the snapshot may have moved on to a later checkpoint.
      if (net !== 0 && backlog.layers[layer].segment >= source.firstSegment()) count += net;
    }
    return count;
  }

  /** True if the range surely, or very nearly, holds more than `count` rows. It reads none of them. */
  exceeds(range: KeyRange, count: number): boolean {
    const { wide } = this;
    if (wide && count <= wide.count && contains(range, wide.range)) return true;
    this.source.meter.spend(count >> 4);
    if (!this.postings.hasMoreKeys(range, count)) return false;
    const [low, high] = [range.low, range.high].map((bound) => (typeof bound === "string" ? detach(bound) : bound));
    this.wide = { range: { low, high }, count };
    return true;
  }

  /** The keys that have rows, in order. Without a range, null is among them. */
  *walk(range: KeyRange | undefined, descending: boolean): Generator<KeyGroup> {
    this.absorb();
    if (range) return yield* this.merge(range, descending);
    const edge = this.edges[descending ? 1 : 0];
    const { groups, part } = edge;
    part.hot = true;
    let seen = 0;
    while (seen < groups.length) yield groups[seen++];
    for (const group of this.after(groups.at(-1), descending)) {
      const bytes = bytesOf(group.key, group.rows);
      // The edge may have been dropped, or extended by a nested walk, since the last step.
      const isNext = edge.groups === groups && groups.length === seen++;
      if (isNext && part.bytes + bytes <= Math.min(EDGE_BYTES, this.source.budget.limit / 8)) {
        groups.push({ key: keepable(group.key), rows: group.rows });
        this.source.budget.charge(part, bytes);
      }
      yield group;
    }
  }

  /** As `walk`, until `visit` returns false. Within the cached edge it spares the generator, which costs more than a step. */
  walkWhile(range: KeyRange | undefined, descending: boolean, visit: (group: KeyGroup) => boolean): void {
    this.absorb();
    const { groups, part } = this.edges[descending ? 1 : 0];
    let seen = 0;
    if (!range) {
      part.hot = true;
      while (seen < groups.length) if (!visit(groups[seen++])) return;
    }
    for (const group of this.walk(range, descending)) if (seen-- <= 0 && !visit(group)) return;
  }

  /** As `lookup`, past the cache. It is for keys that are asked for once. */
  read(key: IndexKey): number[] {
    this.absorb();
    this.source.meter.spend(2);
    const hash = this.overlays.length === 0 ? 0 : hashOf(key);
    let rows = this.postings.rows(key, this.onPage);
    for (let layer = 0; layer < this.overlays.length; layer++) {
      const changed = this.overlays[layer].get(key, hash);
      if (!changed) continue;
      this.source.meter.spend(changed.events.length >> 2);
      rows = applyEvents(rows, changed.events);
    }
    return rows;
  }

  takeBack({ row, before, after }: RowChange): void {
    if (this.absorbed < this.backlog.length) return;
    this.move(row, after, before);
    this.absorbed--;
  }

  dropLayers(layers: number, changes: number): void {
    if (this.absorbed < changes) {
      const parts = [this.part, ...this.edges.map((edge) => edge.part)];
      if (this.backlog.length - this.absorbed > LONGEST_BACKLOG) {
        for (const part of parts) this.source.budget.release(part);
      } else if (parts.some((part) => part.bytes > 0)) this.absorb();
    }
    this.wide = undefined;
    this.overlays.splice(0, layers);
    this.absorbed = Math.max(0, this.absorbed - changes);
  }

  private newEdge(): Edge {
    const edge: Edge = { groups: [], part: new CachePart(() => (edge.groups = [])) };
    return edge;
  }

  private *after(last: KeyGroup | undefined, descending: boolean): Generator<KeyGroup> {
    if (last === undefined) yield* this.merge(undefined, descending);
    else if (!descending) yield* this.merge(last.key === null ? {} : { low: last.key, excludeLow: true }, false);
    else if (last.key !== null) {
      yield* this.merge({ high: last.key, excludeHigh: true }, true);
      const rows = this.read(null);
      if (rows.length > 0) yield { key: null, rows };
    }
  }

  private *merge(range: KeyRange | undefined, descending: boolean): Generator<KeyGroup> {
    for (const key of this.keys(range, descending)) {
      const rows = this.read(key);
      if (rows.length > 0) yield { key, rows };
    }
  }

  private keys(range: KeyRange | undefined, descending: boolean): Iterable<IndexKey> {
    let keys = this.postings.keys(range, descending);
    this.source.meter.spend(8);
    for (const overlay of this.overlays) {
      this.source.meter.spend(overlay.unsortedCount >> 2);
      keys = union(keys, overlay.keys(range, descending), descending ? -1 : 1);
    }
    return keys;
  }

  /** Reads the rest of the backlog into the overlays. It keeps its progress when the meter stops it. */
  private absorb(): void {
    if (this.absorbed < this.backlog.length) this.backlog.readFrom(this.absorbed, this.absorbOne);
  }

  private readonly absorbOne = ({ row, before, after }: RowChange, layer: number): void => {
    this.source.meter.spend(1);
    while (this.overlays.length <= layer) this.overlays.push(new Overlay());
    this.move(row, before, after);
    this.absorbed++;
  };

  private move(row: number, before: string | null, after: string | null): void {
    const { definition } = this;
    const from = before === null ? null : pickCells(before, definition.positions, this.cellsBefore);
    const to = after === null ? null : pickCells(after, definition.positions, this.cellsAfter);
    recordMove(definition, row, from, to, this.events);
  }

  private record(key: IndexKey, event: number): void {
    this.overlays[this.overlays.length - 1].record(key, event);
    const cached = this.lookups.size === 0 ? undefined : this.lookups.get(key);
    if (cached) {
      const bytes = bytesOf(key, cached);
      if (Math.min(cached.length, this.backlog.length - this.absorbed) <= FEW_PATCHES) patch(cached, event);
      else cached.length = 0;
      const isKept = cached.length > 0;
      if (!isKept) this.lookups.delete(key);
      this.source.budget.charge(this.part, (isKept ? bytesOf(key, cached) : 0) - bytes);
    }
    this.dropEdgeHolding(key, this.edges[0], 1);
    this.dropEdgeHolding(key, this.edges[1], -1);
  }

  private dropEdgeHolding(key: IndexKey, { groups, part }: Edge, direction: number): void {
    if (groups.length === 0 || compareKeys(key, groups[groups.length - 1].key) * direction > 0) return;
    this.source.budget.release(part);
  }
}

/** Two runs of keys in one order as a single run, with each key once. */
function* union(a: Iterable<IndexKey>, b: Iterator<IndexKey, undefined>, direction: number): Generator<IndexKey> {
  let next = b.next().value;
  for (const key of a) {
    for (; next !== undefined && compareKeys(next, key) * direction <= 0; next = b.next().value) {
      if (next !== key) yield next;
    }
    yield key;
  }
  for (; next !== undefined; next = b.next().value) yield next;
}
