// The notation that the manual's examples and the language scripts share: a request, then "=>" and its result.
import { expect } from "vitest";

const ANYTHING = "…";
const FAILURE = /^([A-Z]+(?:_[A-Z]+)*)(?:: ([\s\S]*))?$/;

/** Splits text at blank lines. Each paragraph comes with the number of its first line. */
export function paragraphs(text, firstLine = 1) {
  return [...text.matchAll(/^.*\S.*(?:\n.*\S.*)*/gm)].map((match) => ({
    text: match[0],
    line: firstLine + text.slice(0, match.index).split("\n").length - 1,
  }));
}

export function splitCase(text) {
  const arrow = /^=>[ \n]/m.exec(text);
  if (!arrow) throw new Error(`no "=>" line gives the result of:\n${text}`);
  return { request: text.slice(0, arrow.index).trimEnd(), result: text.slice(arrow.index + 3) };
}

/** `actual`, with "…" wherever `expected` has it. */
function masked(actual, expected) {
  if (expected === ANYTHING) return ANYTHING;
  if (typeof actual !== "object" || actual === null || typeof expected !== "object" || expected === null) return actual;
  if (Array.isArray(actual)) return actual.map((item, i) => masked(item, expected[i]));
  return Object.fromEntries(Object.entries(actual).map(([key, value]) => [key, masked(value, expected[key])]));
}

function textPattern(text) {
  const parts = text.split(ANYTHING).map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  return new RegExp(`^${parts.join(".*")}$`);
}

function tryJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Holds a parsed reply against the text after "=>". */
export function expectResult(reply, result) {
  const failure = FAILURE.exec(result);
  if (failure)
    return expect(reply).toEqual({ error: expect.stringContaining(failure[2] ?? ""), data: null, code: failure[1] });
  if (reply?.error && reply.code) throw new Error(`the request failed with ${reply.code}: ${reply.error}`);
  const data = reply?.error === "" ? reply.data : reply;
  const expected = tryJson(result);
  if (expected === undefined) {
    return result.includes(ANYTHING) ? expect(data).toMatch(textPattern(result)) : expect(data).toBe(result);
  }
  // Text is compared, so that the order of keys counts.
  expect(JSON.stringify(masked(data, expected))).toBe(JSON.stringify(expected));
}
