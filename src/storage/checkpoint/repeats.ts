const SLOTS = 2 ** 14;

/**
 * Finds the keys that were filed a moment ago, as a status or a parent's id mostly was, so that each is sorted once and
 * not for every row. It remembers one key for each hash. A key that it has forgotten is merely sorted again.
 */
export class Repeats {
  /** For each slot: a hash, and the first and the last entry of that key, each plus one. */
  private readonly slots = new Int32Array(SLOTS * 3);

  /** The key of entry `i` lies in `words` between `starts[i]` and `starts[i + 1]`, and has four bytes or more. */
  constructor(
    private readonly words: DataView,
    private readonly starts: Uint32Array,
  ) {}

  /** The last entry before this one that has its key, or -1 if none is known. */
  previousOf(entry: number): number {
    const { slots } = this;
    const hash = this.hashOf(entry);
    const slot = ((hash >>> 8) % SLOTS) * 3;
    const isKnown = slots[slot] === hash && slots[slot + 1] !== 0 && this.isSame(slots[slot + 1] - 1, entry);
    const previous = isKnown ? slots[slot + 2] - 1 : -1;
    slots[slot] = hash;
    if (!isKnown) slots[slot + 1] = entry + 1;
    slots[slot + 2] = entry + 1;
    return previous;
  }

  clear(): void {
    this.slots.fill(0);
  }

  private hashOf(entry: number): number {
    const { words, starts } = this;
    const last = starts[entry + 1] - 4;
    let hash = Math.imul(words.getInt32(last), 0x9e3779b1);
    for (let at = starts[entry]; at < last; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ words.getInt32(at), 0x9e3779b1);
    return hash ^ (hash >>> 15);
  }

  private isSame(a: number, b: number): boolean {
    const { words, starts } = this;
    const last = starts[a + 1] - 4;
    const offset = starts[b] - starts[a];
    if (starts[b + 1] - starts[a + 1] !== offset) return false;
    for (let at = starts[a]; at < last; at += 4) if (words.getInt32(at) !== words.getInt32(at + offset)) return false;
    return words.getInt32(last) === words.getInt32(last + offset);
  }
}
