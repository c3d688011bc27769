import { createHash } from "node:crypto";
import type { ColumnType } from "../../values/index.js";
import { type Identity, identityOf, sortableText } from "../../values/index.js";
import { decodeCell } from "./row.js";

/** What an index files a value under. The keys of a column sort as its values do, except in a json column. */
export type IndexKey = string | number | null;

/** LMDB bounds its keys, so a longer string is filed under this many of its first UTF-16 units. */
export const KEY_UNITS = 256;

/** A range of the keys that are not null. A bound that is absent leaves that side open-ended. */
export interface KeyRange {
  readonly low?: string | number;
  readonly high?: string | number;
  readonly excludeLow?: boolean;
  readonly excludeHigh?: boolean;
}

export function indexKey(type: ColumnType, identity: Identity): IndexKey {
  if (typeof identity === "boolean") return identity ? 1 : 0;
  if (typeof identity !== "string") return identity;
  if (type === "json" && identity.length > 64) return `#${createHash("sha256").update(identity).digest("base64")}`;
  return sortableText(identity.length > KEY_UNITS ? identity.slice(0, KEY_UNITS) : identity);
}

export function cellKey(type: ColumnType, cell: string): IndexKey {
  return indexKey(type, identityOf(type, decodeCell(cell)));
}

/** False for a key that may be the cut-off start of several values: its rows must be checked again. */
export function isExact(key: IndexKey): boolean {
  return typeof key !== "string" || key.length < KEY_UNITS;
}

export function prefixRange(prefix: string): KeyRange {
  const low = sortableText(prefix.slice(0, KEY_UNITS));
  return { low, high: low.padEnd(KEY_UNITS, "\uffff") };
}

export function compareKeys(a: IndexKey, b: IndexKey): number {
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? -1 : 1;
  return a < b ? -1 : 1;
}

/** It overlooks whether the bounds themselves are excluded. */
export function contains({ low, high }: KeyRange, inner: KeyRange): boolean {
  const holdsLow = low === undefined || (inner.low !== undefined && low <= inner.low);
  return holdsLow && (high === undefined || (inner.high !== undefined && high >= inner.high));
}

export function isBelow(key: IndexKey, { low, excludeLow }: KeyRange): boolean {
  return key === null || (low !== undefined && (excludeLow ? key <= low : key < low));
}

export function isAbove(key: IndexKey, { high, excludeHigh }: KeyRange): boolean {
  return key !== null && high !== undefined && (excludeHigh ? key >= high : key > high);
}
