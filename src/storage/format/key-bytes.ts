import { type IndexKey, KEY_UNITS } from "./index-key.js";

// LMDB compares keys as bytes, so every number here is big-endian. The codecs write straight into LMDB's buffer.

export interface KeyCodec<Key, Decoded> {
  writeKey(key: Key, target: Buffer, start: number): number;
  readKey(source: Buffer, start: number, end: number): Decoded;
}

export const LAST_NUMBER = 2 ** 48 - 1;

/** Bounds that no stored key equals: just above null, and above every key of the column. */
export const AFTER_NULL = Symbol("after null");
export const AFTER_ALL = Symbol("after all");

/** An index key that `writeValue` has put into a buffer. */
export interface EncodedKey {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
}

/** The most bytes that `writeValue` writes. */
export const LONGEST_VALUE = 1 + 3 * KEY_UNITS;

export type RowAddress = readonly [table: number, row: number];
export type HeadAddress = readonly [column: number, key: IndexKey | EncodedKey | typeof AFTER_NULL | typeof AFTER_ALL];
export type PageAddress = readonly [column: number, firstRow: number, key: IndexKey | EncodedKey];

const NULL_TAG = 0;
const NUMBER_TAG = 2;
const TEXT_TAG = 3;

const float = new DataView(new ArrayBuffer(8));

export function writeInt32(value: number, target: Buffer, at: number): number {
  target[at] = value >>> 24;
  target[at + 1] = value >>> 16;
  target[at + 2] = value >>> 8;
  target[at + 3] = value;
  return at + 4;
}

function writeInt48(value: number, target: Buffer, at: number): number {
  const high = Math.floor(value / 2 ** 32);
  target[at] = high >>> 8;
  target[at + 1] = high;
  return writeInt32(value >>> 0, target, at + 2);
}

/** Math.trunc keeps a small number an integer to V8. One double would turn every list of rows into doubles. */
function readInt48(source: Buffer, at: number): number {
  return Math.trunc(source.readUIntBE(at, 6));
}

export function writeValue(key: HeadAddress[1], target: Buffer, start: number): number {
  let at = start + 1;
  if (typeof key === "string") {
    target[start] = TEXT_TAG;
    // Each UTF-16 unit in UTF-8's bit pattern, which keeps their order.
    for (let i = 0; i < key.length; i++) {
      const unit = key.charCodeAt(i);
      if (unit >= 0x800) {
        target[at++] = 0xe0 | (unit >> 12);
        target[at++] = 0x80 | ((unit >> 6) & 0x3f);
      } else if (unit >= 0x80) target[at++] = 0xc0 | (unit >> 6);
      target[at++] = unit < 0x80 ? unit : 0x80 | (unit & 0x3f);
    }
  } else if (typeof key === "number") {
    target[start] = NUMBER_TAG;
    // A double sorts as bytes once its sign bit is flipped, and all its other bits too if it is negative.
    float.setFloat64(0, key + 0);
    const flip = key < 0 ? -1 : 0;
    at = writeInt32(float.getInt32(0) ^ (flip | 0x80000000), target, at);
    at = writeInt32(float.getInt32(4) ^ flip, target, at);
  } else if (typeof key === "object" && key !== null) {
    const { bytes, end } = key;
    at = start;
    for (let from = key.start; from < end; ) target[at++] = bytes[from++];
  } else target[start] = key === null ? NULL_TAG : key === AFTER_NULL ? NULL_TAG + 1 : 0xff;
  return at;
}

export function wordsOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** As `writeValue`, for a text that lies in `source` as ASCII. */
export function writeAscii(source: DataView, start: number, end: number, target: DataView, to: number): number {
  const offset = to + 1 - start;
  let at = start;
  target.setUint8(to, TEXT_TAG);
  for (; at + 4 <= end; at += 4) target.setInt32(at + offset, source.getInt32(at, true), true);
  for (; at < end; at++) target.setUint8(at + offset, source.getUint8(at));
  return end + offset;
}

function readValue(source: Buffer, start: number, end: number): IndexKey {
  if (source[start] === NULL_TAG) return null;
  if (source[start] === NUMBER_TAG) {
    const flip = source[start + 1] < 0x80 ? -1 : 0;
    float.setInt32(0, source.readInt32BE(start + 1) ^ (flip | 0x80000000));
    float.setInt32(4, source.readInt32BE(start + 5) ^ flip);
    return float.getFloat64(0);
  }
  const units: number[] = [];
  for (let at = start + 1; at < end; ) {
    const byte = source[at++];
    if (byte < 0x80) units.push(byte);
    else if (byte < 0xe0) units.push(((byte & 0x1f) << 6) | (source[at++] & 0x3f));
    else units.push(((byte & 0x0f) << 12) | ((source[at++] & 0x3f) << 6) | (source[at++] & 0x3f));
  }
  return String.fromCharCode(...units);
}

export const numberKeys: KeyCodec<number, number> = {
  writeKey: writeInt48,
  readKey: (source, start) => readInt48(source, start),
};

export const rowKeys: KeyCodec<RowAddress, number> = {
  writeKey: (key, target, start) => writeInt48(key[1], target, writeInt32(key[0], target, start)),
  readKey: (source, start) => readInt48(source, start + 4),
};

export const headKeys: KeyCodec<HeadAddress, IndexKey> = {
  writeKey: (key, target, start) => writeValue(key[1], target, writeInt32(key[0], target, start)),
  readKey: (source, start, end) => readValue(source, start + 4, end),
};

export const pageKeys: KeyCodec<PageAddress, PageAddress> = {
  writeKey: (key, target, start) => writeValue(key[2], target, rowKeys.writeKey([key[0], key[1]], target, start)),
  readKey: (source, start, end) => [
    source.readUInt32BE(start),
    readInt48(source, start + 4),
    readValue(source, start + 10, end),
  ],
};
