import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeFrame, FrameDecoder } from "../../src/wire/index.js";
import { SEED, scaled } from "./support/random.js";

const RUNS = { seed: SEED, numRuns: scaled(1000) };
const cuts = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1 });
const text = fc.string({ unit: "binary" }).map((any) => any.replace(/[\x04\x1e]/g, ""));
const noise = fc
  .array(fc.oneof(fc.constantFrom(0x04, 0x1e, 0x1e, 0x61, 0x61, 0x61), fc.nat(255)), { maxLength: 80, size: "max" })
  .map((bytes) => Buffer.from(bytes));

/** Feeds the bytes in chunks of these sizes, over and over. Each chunk is written over, as a socket's buffer is. */
function decode(bytes, sizes, limit = Number.POSITIVE_INFINITY) {
  const decoder = new FrameDecoder(limit);
  const frames = [];
  for (let at = 0, turn = 0; at < bytes.length; at += sizes[turn++ % sizes.length]) {
    const chunk = Buffer.from(bytes.subarray(at, at + sizes[turn % sizes.length]));
    frames.push(...decoder.push(chunk));
    chunk.fill(0x21);
    expect(decoder.buffered).toBeLessThanOrEqual(limit);
  }
  return frames.map(({ rid, verb, payload, fault }) => ({ rid, verb, payload: payload.toString(), fault }));
}

test("frames come out as they went in, wherever the stream is cut", () => {
  const property = fc.property(fc.array(fc.record({ rid: text, verb: text, payload: text })), cuts, (frames, sizes) => {
    const bytes = Buffer.from(frames.map(({ rid, verb, payload }) => encodeFrame(rid, verb, payload)).join(""));
    expect(decode(bytes, sizes)).toEqual(frames);
  });
  fc.assert(property, RUNS);
});

test.each([65_535, 65_536, 65_537, 200_000])("a payload of %i bytes outlives its chunks", (length) => {
  const frames = ["a", "b"].map((rid) => ({ rid, verb: "insert", payload: `é${rid.repeat(length - 2)}` }));
  const bytes = Buffer.from(frames.map(({ rid, verb, payload }) => encodeFrame(rid, verb, payload)).join(""));
  for (const size of [1000, 70_000, bytes.length]) expect(decode(bytes, [size])).toEqual(frames);
});

test("any bytes give one frame for each terminator, and the cuts change none", () => {
  const property = fc.property(noise, cuts, (bytes, sizes) => {
    const whole = decode(bytes, [bytes.length]);
    expect(whole).toHaveLength(bytes.filter((byte) => byte === 0x04).length);
    expect(decode(bytes, sizes)).toEqual(whole);
  });
  fc.assert(property, RUNS);
});

test("exactly the frames past the limit are refused, and the next one is unharmed", () => {
  const property = fc.property(noise, cuts, fc.integer({ min: 8, max: 30 }), (bytes, sizes, limit) => {
    const frames = decode(Buffer.concat([bytes, Buffer.from(`\x04${encodeFrame("1", "onql", "2")}`)]), sizes, limit);
    expect(frames.pop()).toEqual({ rid: "1", verb: "onql", payload: "2" });
    const tooLarge = bytes
      .toString("latin1")
      .split("\x04")
      .map(({ length }) => length > limit);
    expect(frames.map(({ fault }) => fault === "too-large")).toEqual(tooLarge);
  });
  fc.assert(property, RUNS);
});
