import { compareKeys, type IndexKey, isAbove, isBelow, type KeyRange } from "../format/index-key.js";
import { orderOfKeys } from "../format/key-order.js";
import { KeyTable } from "./key-table.js";

export interface KeyEvents {
  /** In order: `row` for a row that came under the key, and `-row` for one that left. */
  readonly events: number[];
  /** How many more rows the key has than the stored index says. */
  net: number;
}

/** Most keys of a load have a single event, which is kept as it is, with no object around it. */
type Entry = KeyEvents | number;

const unpack = (entry: Entry): KeyEvents =>
  typeof entry === "number" ? { events: [entry], net: Math.sign(entry) } : entry;

/**
 * The changes to one index that its stored part does not hold yet. If row 7 is inserted as "new" and then paid,
 * the key "new" has the events [7, -7], and "paid" has [7]. A lookup applies them to the stored rows of its key.
 */
export class Overlay {
  private readonly table = new KeyTable();
  /** By the number that `table` gives a key. */
  private readonly entries: Entry[] = [];
  /** The first keys of `table`, in order. The others are sorted only when a range is read. */
  private sorted: IndexKey[] = [];

  get unsortedCount(): number {
    return this.entries.length - this.sorted.length;
  }

  record(key: IndexKey, event: number): void {
    const number = this.table.add(key);
    if (number === this.entries.length) {
      this.entries.push(event);
      return;
    }
    const changed = unpack(this.entries[number]);
    changed.events.push(event);
    changed.net += Math.sign(event);
    this.entries[number] = changed;
  }

  get(key: IndexKey, hash: number): KeyEvents | undefined {
    const number = this.table.find(key, hash);
    return number < 0 ? undefined : unpack(this.entries[number]);
  }

  /** The changed keys in order, from the null key on if there is no range. */
  *keys(range: KeyRange | undefined, descending: boolean): Generator<IndexKey, undefined> {
    const sorted = this.sort();
    const from = range ? firstWhere(sorted, (key) => !isBelow(key, range)) : 0;
    const to = range ? firstWhere(sorted, (key) => isAbove(key, range)) : sorted.length;
    if (descending) for (let at = to - 1; at >= from; at--) yield sorted[at];
    else for (let at = from; at < to; at++) yield sorted[at];
  }

  private sort(): readonly IndexKey[] {
    if (this.unsortedCount === 0) return this.sorted;
    const unsorted = this.table.keys.slice(this.sorted.length);
    if (unsorted.length > 32) this.sorted = merged(this.sorted, sortKeys(unsorted));
    else {
      for (const key of unsorted) {
        const place = firstWhere(this.sorted, (other) => compareKeys(other, key) > 0);
        this.sorted.splice(place, 0, key);
      }
    }
    return this.sorted;
  }
}

function sortKeys(keys: readonly IndexKey[]): IndexKey[] {
  return Array.from(orderOfKeys(keys), (at) => keys[at]);
}

function merged(a: IndexKey[], b: IndexKey[]): IndexKey[] {
  return a.length === 0 ? b : a.concat(b).sort(compareKeys);
}

function firstWhere(keys: readonly IndexKey[], holds: (key: IndexKey) => boolean): number {
  let low = 0;
  for (let high = keys.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (holds(keys[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
