import { randomInt } from "node:crypto";
import type { IndexKey } from "../format/index-key.js";

// Each insert looks for its id in the overlays and does not find it. For a Map that means a call into V8's runtime
// to hash the text, and a visit to each other key of the bucket. Here the hashes lie side by side in one array, so a
// key that is absent mostly costs one read.

/** Random, so that a client cannot choose keys that all collide. */
const SEED = randomInt(2 ** 32) | 0;
const float = new Float64Array(1);
const halves = new Int32Array(float.buffer);

function mix(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

export function hashOf(key: IndexKey): number {
  let hash = SEED;
  if (typeof key === "string") for (let at = 0; at < key.length; at++) hash = mix(hash, key.charCodeAt(at));
  else if (key !== null) {
    // Adding 0 turns -0 into the 0 that it equals.
    float[0] = key + 0;
    hash = mix(mix(mix(hash, halves[0] & 0xffff), halves[0] >>> 16), halves[1]);
  }
  return mix(mix(hash, 0), 0);
}

/** Numbers distinct keys from 0 on, in the order in which they are added. */
export class KeyTable {
  readonly keys: IndexKey[] = [];
  /** Pairs of a hash and its key's number plus one. At most half are in use, and 0 marks a free one. */
  private slots = new Int32Array(32);

  /** -1 for a key that was never added. */
  find(key: IndexKey, hash: number): number {
    return this.slots[this.slotOf(key, hash) + 1] - 1;
  }

  /** The key's number, which is a new one if the key is. */
  add(key: IndexKey): number {
    const hash = hashOf(key);
    const slot = this.slotOf(key, hash);
    if (this.slots[slot + 1] !== 0) return this.slots[slot + 1] - 1;
    this.slots[slot] = hash;
    this.slots[slot + 1] = this.keys.push(key);
    if (this.keys.length * 4 > this.slots.length) this.grow();
    return this.keys.length - 1;
  }

  private slotOf(key: IndexKey, hash: number): number {
    const { slots, keys } = this;
    const mask = slots.length - 2;
    let slot = (hash << 1) & mask;
    while (slots[slot + 1] !== 0 && (slots[slot] !== hash || keys[slots[slot + 1] - 1] !== key))
      slot = (slot + 2) & mask;
    return slot;
  }

  private grow(): void {
    const old = this.slots;
    const slots = new Int32Array(old.length * 2);
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = (old[from] << 1) & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.slots = slots;
  }
}
