import { OnqlError } from "../errors.js";

export interface LikeOptions {
  readonly ignoreCase: boolean;
  /** Whether `_` stands for any one character. */
  readonly wildcard: boolean;
}

/** The code points between two `%` signs. */
type Segment = number[];
/** Finds a segment in `text[from, to)`, and returns where the match ends, or -1. */
type Search = (text: readonly number[], from: number, to: number) => number;

const ANY = -1;
/** The built-in string search is quadratic at worst, which is harmless up to this length. */
const SHORT_SEGMENT = 64;
/** A search with wildcards costs one step per 32 pattern characters for each character of the text. */
const LONGEST_WILD_SEGMENT = 1024;

/** A matcher that never backtracks: its time is linear in the text and the pattern. */
export function compileLike(pattern: string, options: LikeOptions): (text: string) => boolean {
  const segments = parse(options.ignoreCase ? foldCase(pattern) : pattern, options.wildcard);
  const plain = segments.every((segment) => segment.length <= SHORT_SEGMENT && !segment.includes(ANY));
  const matches = plain ? plainMatcher(segments.map((codes) => String.fromCodePoint(...codes))) : matcher(segments);
  return options.ignoreCase ? (text) => matches(foldCase(text)) : matches;
}

/** Text that every match of a case-sensitive pattern starts with. */
export function likePrefix(pattern: string, wildcard: boolean): string {
  const [first] = parse(pattern, wildcard);
  const end = first.indexOf(ANY);
  return String.fromCodePoint(...first.slice(0, Math.min(end < 0 ? first.length : end, SHORT_SEGMENT)));
}

/** Lower case that keeps one character for one, and does not depend on a letter's place in its word. */
function foldCase(text: string): string {
  return text.replaceAll("İ", "i").toLowerCase().replaceAll("ς", "σ");
}

function codePoints(text: string): number[] {
  const codes: number[] = [];
  for (let at = 0; at < text.length; at++) {
    const code = text.codePointAt(at) as number;
    if (code > 0xffff) at++;
    codes.push(code);
  }
  return codes;
}

function parse(pattern: string, wildcard: boolean): Segment[] {
  const segments: Segment[] = [[]];
  const codes = codePoints(pattern);
  for (let at = 0; at < codes.length; at++) {
    const segment = segments[segments.length - 1];
    if (codes[at] === 0x5c && at + 1 < codes.length) segment.push(codes[++at]);
    else if (codes[at] !== 0x25) segment.push(wildcard && codes[at] === 0x5f ? ANY : codes[at]);
    else if (segment.length > 0 || segments.length === 1) segments.push([]);
  }
  return segments;
}

function plainMatcher(parts: readonly string[]): (text: string) => boolean {
  const first = parts[0];
  const last = parts[parts.length - 1];
  if (parts.length === 1) return (text) => text === first;
  return (text) => {
    if (!text.startsWith(first) || !text.endsWith(last)) return false;
    let at = first.length;
    for (let i = 1; i < parts.length - 1; i++) {
      at = text.indexOf(parts[i], at);
      if (at < 0) return false;
      at += parts[i].length;
    }
    return at <= text.length - last.length;
  };
}

function matcher(segments: readonly Segment[]): (text: string) => boolean {
  const first = segments[0];
  const last = segments[segments.length - 1];
  const searches = segments.slice(1, -1).map(searchFor);
  const standsAt = (codes: readonly number[], segment: Segment, at: number): boolean =>
    segment.every((code, i) => code === ANY || code === codes[at + i]);
  return (text) => {
    const codes = codePoints(text);
    if (segments.length === 1) return codes.length === first.length && standsAt(codes, first, 0);
    const end = codes.length - last.length;
    if (end < first.length || !standsAt(codes, first, 0) || !standsAt(codes, last, end)) return false;
    let at = first.length;
    for (let i = 0; i < searches.length && at >= 0; i++) at = searches[i](codes, at, end);
    return at >= 0;
  };
}

/** Wildcards at either end of a segment only skip characters, so the search is for what lies between them. */
function searchFor(segment: Segment): Search {
  const lead = segment.findIndex((code) => code !== ANY);
  if (lead < 0) return (_, from, to) => (from + segment.length <= to ? from + segment.length : -1);
  const core = segment.slice(lead, segment.findLastIndex((code) => code !== ANY) + 1);
  const trail = segment.length - lead - core.length;
  const search = core.includes(ANY) ? shiftAnd(core) : knuthMorrisPratt(core);
  return (text, from, to) => {
    const end = search(text, from + lead, to - trail);
    return end < 0 ? -1 : end + trail;
  };
}

function knuthMorrisPratt(segment: Segment): Search {
  const fallback = [0];
  const advance = (matched: number, code: number): number => {
    let length = matched;
    while (length > 0 && segment[length] !== code) length = fallback[length - 1];
    return segment[length] === code ? length + 1 : 0;
  };
  for (let i = 1; i < segment.length; i++) fallback[i] = advance(fallback[i - 1], segment[i]);
  return (text, from, to) => {
    for (let at = from, matched = 0; at < to; at++) {
      matched = advance(matched, text[at]);
      if (matched === segment.length) return at + 1;
    }
    return -1;
  };
}

function shiftAnd(segment: Segment): Search {
  if (segment.length > LONGEST_WILD_SEGMENT) {
    const limit = `${LONGEST_WILD_SEGMENT} characters`;
    throw new OnqlError("LIMIT_EXCEEDED", `a part of a pattern between two % signs that holds _ is over ${limit}`);
  }
  const maskOf = (wanted: number): number[] => {
    const mask = new Array<number>((segment.length + 31) >> 5).fill(0);
    segment.forEach((code, i) => {
      if (code === wanted || code === ANY) mask[i >> 5] |= 1 << (i & 31);
    });
    return mask;
  };
  const masks = new Map([...new Set(segment)].map((code) => [code, maskOf(code)]));
  const other = maskOf(ANY);
  const lastBit = 1 << ((segment.length - 1) & 31);
  return (text, from, to) => {
    const state = other.map(() => 0);
    for (let at = from; at < to; at++) {
      const mask = masks.get(text[at]) ?? other;
      for (let word = 0, carry = 1; word < state.length; word++) {
        const before = state[word];
        state[word] = ((before << 1) | carry) & mask[word];
        carry = before >>> 31;
      }
      if (state[state.length - 1] & lastBit) return at + 1;
    }
    return -1;
  };
}
