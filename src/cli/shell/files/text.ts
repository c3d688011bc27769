import { isUtf8 } from "node:buffer";
import { closeSync, mkdtempSync, openSync, readSync, rmSync, statSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { getSystemErrorMap } from "node:util";
import { messageOf } from "../../../errors.js";

// Every file that a command reads is decoded here, and nowhere else.

const CHUNK = 64 * 1024;

/** A file that can be read from its start any number of times, so that it is checked before any of it is sent. */
export interface TextFile {
  readonly name: string;
  /** In bytes. */
  readonly size: number;
  /** Its text, without a byte-order mark. `onRead` is told how many bytes have been read. */
  chunks(onRead?: (bytes: number) => void): Generator<string>;
}

export interface TextOptions {
  readonly encoding?: string;
  note(message: string): void;
}

export function expandHome(path: string): string {
  return path.replace(/^~(?=\/|$)/, homedir);
}

export function fileError(action: string, name: string, error: unknown): Error {
  const { errno = 0 } = error as NodeJS.ErrnoException;
  return new Error(`cannot ${action} ${name}: ${getSystemErrorMap().get(errno)?.[1] ?? messageOf(error)}`);
}

/** `-` is standard input. */
export function openText(name: string, options: TextOptions): TextFile {
  const path = rereadable(name);
  const encoding = encodingOf(path, name, options);
  function* chunks(onRead?: (bytes: number) => void): Generator<string> {
    const decoder = new TextDecoder(encoding, { fatal: true });
    let read = 0;
    for (const bytes of bytesOf(path)) {
      read += bytes.length;
      onRead?.(read);
      yield decode(() => decoder.decode(bytes, { stream: true }));
    }
    yield decode(() => decoder.decode());
  }
  function decode(work: () => string): string {
    try {
      return work();
    } catch {
      throw new Error(`${name} is not valid ${encoding}: it is cut short, or needs another --encoding`);
    }
  }
  return { name, size: statSync(path).size, chunks };
}

/** About the first `length` characters. */
export function headOf(file: TextFile, length: number): string {
  let head = "";
  for (const chunk of file.chunks()) {
    head += chunk;
    if (head.length >= length) break;
  }
  return head;
}

/** The line and column of a character, both from 1. */
export function placeOf(chunks: Iterable<string>, offset: number): string {
  let [line, column, left, previous] = [1, 1, offset, ""];
  for (const chunk of chunks) {
    for (const char of chunk.slice(0, left)) {
      if (char === "\r" || (char === "\n" && previous !== "\r")) line++;
      column = char === "\r" || char === "\n" ? 1 : column + 1;
      previous = char;
    }
    left -= chunk.length;
    if (left <= 0) break;
  }
  return `line ${line}, column ${column}`;
}

/** A pipe is copied to a temporary file. */
function rereadable(name: string): string {
  try {
    const path = expandHome(name);
    if (name !== "-" && statSync(path).isFile()) {
      closeSync(openSync(path, "r"));
      return path;
    }
    const folder = mkdtempSync(join(tmpdir(), "onql-"));
    process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
    const copy = join(folder, "input");
    writeFileSync(copy, "");
    for (const bytes of bytesOf(name === "-" ? 0 : path)) writeFileSync(copy, bytes, { flag: "a" });
    return copy;
  } catch (error) {
    throw fileError("read", name, error);
  }
}

function* bytesOf(source: string | 0): Generator<Buffer> {
  const descriptor = source === 0 ? 0 : openSync(source, "r");
  try {
    for (;;) {
      const bytes = Buffer.allocUnsafe(CHUNK);
      const length = readSync(descriptor, bytes);
      if (length === 0) return;
      yield bytes.subarray(0, length);
    }
  } finally {
    if (source !== 0) closeSync(descriptor);
  }
}

/** By the first bytes, in hexadecimal. */
const MARKS: readonly [RegExp, string][] = [
  [/^fffe/, "utf-16le"],
  [/^feff/, "utf-16be"],
  [/^efbbbf/, "utf-8"],
];
const NOT_TEXT: readonly [RegExp, string][] = [
  [/^(504b0304|d0cf11e0)/, "is a spreadsheet or an archive: save it as CSV"],
  [/^1f8b/, "is compressed: unpack it first"],
  [/^(fffe0000|0000feff)/, "is in UTF-32: save it as UTF-8"],
];

function encodingOf(path: string, name: string, { encoding, note }: TextOptions): string {
  const [head = Buffer.alloc(0)] = bytesOf(path);
  const start = head.toString("hex", 0, 4);
  const refusal = NOT_TEXT.find(([mark]) => mark.test(start));
  if (refusal) throw new Error(`${name} ${refusal[1]}`);
  const marked = MARKS.find(([mark]) => mark.test(start));
  if (marked) return marked[1];
  if (encoding !== undefined) return knownEncoding(encoding);
  // In UTF-16, every other byte of an ASCII character is zero.
  const zeros = [0, 0];
  for (const [at, byte] of head.entries()) if (byte === 0) zeros[at % 2]++;
  if (zeros[0] + zeros[1] > head.length / 16) return zeros[1] > zeros[0] ? "utf-16le" : "utf-16be";
  if (isAllUtf8(path)) return "utf-8";
  checkWestern(path, name);
  note(`${name} is not UTF-8, so it is read as Windows-1252; --encoding names another code page.`);
  return "windows-1252";
}

function knownEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new Error(`unknown --encoding ${JSON.stringify(label)}: try utf-8, windows-1251, macintosh or shift_jis`);
  }
}

function isAllUtf8(path: string): boolean {
  const decoder = new TextDecoder("utf-8", { fatal: true });
  try {
    for (const bytes of bytesOf(path)) decoder.decode(bytes, { stream: true });
    decoder.decode();
    return true;
  } catch {
    return false;
  }
}

/** Western text has its accented letters in ones and twos. Whole words of them are another script's code page. */
const FOREIGN = /[\x80-\xff]{5}|[\x81\x8d\x8f\x90\x9d]/;

function checkWestern(path: string, name: string): void {
  let [offset, runs, utf8Runs] = [0, 0, 0];
  const refuse = (at: number, problem: string): Error => {
    const latin1 = function* (): Generator<string> {
      for (const bytes of bytesOf(path)) yield bytes.toString("latin1");
    };
    return new Error(`${name}, ${placeOf(latin1(), at)}: ${problem}`);
  };
  let firstInvalid: number | undefined;
  let firstForeign: number | undefined;
  for (const bytes of bytesOf(path)) {
    for (const { 0: run, index } of bytes.toString("latin1").matchAll(/[\x80-\xff]+/g)) {
      runs++;
      if (isUtf8(Buffer.from(run, "latin1"))) utf8Runs++;
      else firstInvalid ??= offset + index;
      if (FOREIGN.test(run)) firstForeign ??= offset + index;
    }
    offset += bytes.length;
  }
  if (utf8Runs * 4 >= runs) {
    throw refuse(firstInvalid ?? 0, "the file mixes UTF-8 with another encoding: mend it, or name one with --encoding");
  }
  if (firstForeign !== undefined) {
    throw refuse(firstForeign, "this is neither UTF-8 nor Windows-1252: name its code page with --encoding");
  }
}
