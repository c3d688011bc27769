import type { Environment } from "../disk/environment.js";
import type { IndexKey } from "../format/index-key.js";
import type { IndexEvents } from "../format/indexes.js";
import { type EncodedKey, LONGEST_VALUE, wordsOf, writeAscii, writeInt32, writeValue } from "../format/key-bytes.js";
import { sortByRank } from "../format/key-order.js";
import { Postings } from "../format/postings.js";
import { Repeats } from "./repeats.js";

// A checkpoint files some hundred thousand keys. Kept as strings in a map, they cost more than LMDB takes to store
// them, most of it in garbage collection. Here each key is encoded at once into one buffer, and its number is sorted:
//
//   bytes   "new" "paid" "new"        events   7  7  -7        in key order   "new": [7, -7]   "paid": [7]
//
// All indexes share the buffer, with the index's id before each key. It has a fixed size, and is written out when full.

/** Enough for the usual checkpoint. Memory that is never touched costs nothing. */
const CAPACITY = { entries: 400_000, bytes: 12 * 2 ** 20 };
const ID_BYTES = 4;
/** Fewer entries than this are sorted by comparing them. */
const RADIX_FROM = 48;
const TOUCHED_AHEAD = 64;

type PostingsOf = (index: number) => Pick<Postings, "update">;

/** Index events, gathered to be written in key order, so that each page of the tree is visited once. */
export class IndexEntries {
  private readonly bytes: Buffer;
  private readonly words: DataView;
  /** The key of entry `i` lies between `starts[i]` and `starts[i + 1]`. It is empty for one that is another's `next`. */
  private readonly starts: Uint32Array;
  private readonly events: Float64Array;
  /** A later entry with the same key, or 0. */
  private readonly next: Uint32Array;
  private readonly repeats: Repeats;
  private count = 0;
  /** It means nothing, and keeps the compiler from dropping the reads of `touch`. */
  touchedSum = 0;

  constructor(
    private readonly postingsOf: PostingsOf,
    capacity = CAPACITY,
  ) {
    this.bytes = Buffer.allocUnsafeSlow(capacity.bytes);
    this.starts = new Uint32Array(capacity.entries + 1);
    this.events = new Float64Array(capacity.entries);
    this.next = new Uint32Array(capacity.entries);
    this.words = wordsOf(this.bytes);
    this.repeats = new Repeats(this.words, this.starts);
  }

  /** What takes the events of one index. It may flush, so it needs a write transaction. */
  of(index: number): IndexEvents {
    return { record: (key, event) => this.record(index, key, event) };
  }

  /** As `record`, for a text key that lies in `source` as ASCII, and is no longer than a key may be. */
  recordAscii(index: number, source: DataView, start: number, end: number, event: number): void {
    this.add(writeAscii(source, start, end, this.words, this.begin(index)), event);
  }

  /** Hands each key its events in the order in which they came, and starts again empty. */
  flush(): void {
    const order = this.withKeys();
    this.sort(order, 0);
    this.write(order);
    this.clear();
  }

  clear(): void {
    this.count = 0;
    this.repeats.clear();
  }

  private record(index: number, key: IndexKey, event: number): void {
    this.add(writeValue(key, this.bytes, this.begin(index)), event);
  }

  /** Makes room for an entry, and returns where its value goes. */
  private begin(index: number): number {
    const { bytes, starts, events } = this;
    if (this.count === events.length || starts[this.count] + ID_BYTES + LONGEST_VALUE > bytes.length) this.flush();
    return writeInt32(index, bytes, starts[this.count]);
  }

  private add(end: number, event: number): void {
    const { starts, next } = this;
    const entry = this.count++;
    this.events[entry] = event;
    next[entry] = 0;
    starts[entry + 1] = end;
    const previous = this.repeats.previousOf(entry);
    if (previous < 0) return;
    next[previous] = entry;
    starts[entry + 1] = starts[entry];
  }

  private withKeys(): Uint32Array {
    const { starts, count } = this;
    const entries = new Uint32Array(count);
    let found = 0;
    for (let entry = 0; entry < count; entry++) if (starts[entry + 1] > starts[entry]) entries[found++] = entry;
    return entries.subarray(0, found);
  }

  private write(order: Uint32Array): void {
    const { bytes, starts } = this;
    let current: { index: number; postings: ReturnType<PostingsOf> } | undefined;
    for (let at = 0, touched = 0; at < order.length; ) {
      if (at >= touched) {
        touched = Math.min(at + TOUCHED_AHEAD, order.length);
        this.touch(order, at, touched);
      }
      const first = order[at];
      const events: number[] = [];
      do this.collect(order[at++], events);
      while (at < order.length && this.compare(first, order[at], 0) === 0);
      const index = this.words.getUint32(starts[first]);
      if (current?.index !== index) current = { index, postings: this.postingsOf(index) };
      const key: EncodedKey = { bytes, start: starts[first] + ID_BYTES, end: starts[first + 1] };
      current.postings.update(key, events);
    }
  }

  private collect(first: number, into: number[]): void {
    let entry = first;
    do {
      // Math.trunc gives small integers back their compact form.
      into.push(Math.trunc(this.events[entry]));
      entry = this.next[entry];
    } while (entry !== 0);
  }

  /** In key order the entries lie all over memory. Touched together, their cache misses overlap. */
  private touch(order: Uint32Array, from: number, to: number): void {
    const { bytes, starts, events, next } = this;
    let sum = 0;
    for (let at = from; at < to; at++)
      sum += bytes[starts[order[at]]] + bytes[starts[order[at] + 1] - 1] + events[order[at]] + next[order[at]];
    this.touchedSum = sum;
  }

  /** Sorts entries whose keys agree in their first `depth` bytes. Equal keys keep their order. */
  private sort(order: Uint32Array, depth: number): void {
    if (order.length < RADIX_FROM) {
      this.sortByComparing(order, 0, order.length, depth);
      return;
    }
    const ranks = this.ranks(order, depth);
    if (!ascends(ranks)) sortByRank(order, ranks);
    for (let start = 0, end = 1; start < order.length; start = end++) {
      while (end < order.length && ranks[end] === ranks[start]) end++;
      if (end - start === 1 || (ranks[start] & 0xff) <= 3) continue;
      if (end - start < RADIX_FROM) this.sortByComparing(order, start, end, depth + 3);
      else this.sort(order.subarray(start, end), depth + 3);
    }
  }

  /** Each key's next three bytes, and then how many it has left, where 4 stands for more than these. */
  private ranks(order: Uint32Array, depth: number): Uint32Array {
    const { bytes, starts } = this;
    const ranks = new Uint32Array(order.length);
    for (let i = 0; i < order.length; i++) {
      const at = starts[order[i]] + depth;
      const left = starts[order[i] + 1] - at;
      const three = (bytes[at] << 16) | (left > 1 ? bytes[at + 1] << 8 : 0) | (left > 2 ? bytes[at + 2] : 0);
      ranks[i] = (three << 8) | Math.min(left, 4);
    }
    return ranks;
  }

  private sortByComparing(order: Uint32Array, start: number, end: number, depth: number): void {
    for (let next = start + 1; next < end; next++) {
      const entry = order[next];
      let to = next;
      for (; to > start && this.compare(entry, order[to - 1], depth) < 0; to--) order[to] = order[to - 1];
      order[to] = entry;
    }
  }

  private compare(a: number, b: number, depth: number): number {
    const { bytes, starts } = this;
    const longer = starts[a + 1] - starts[a] - (starts[b + 1] - starts[b]);
    const end = starts[a + 1] - Math.max(0, longer);
    for (let i = starts[a] + depth, j = starts[b] + depth; i < end; i++, j++) {
      if (bytes[i] !== bytes[j]) return bytes[i] - bytes[j];
    }
    return longer;
  }
}

function ascends(ranks: Uint32Array): boolean {
  for (let i = 1; i < ranks.length; i++) if (ranks[i] < ranks[i - 1]) return false;
  return true;
}

const shared = new WeakMap<Environment, IndexEntries>();

/** This thread's entries, empty. They are used again, since large buffers would pile up until a full collection. */
export function emptyEntries(env: Environment): IndexEntries {
  const entries = shared.get(env) ?? new IndexEntries((index) => new Postings(env, index));
  shared.set(env, entries);
  entries.clear();
  return entries;
}
