import { JsonFault, parseValue } from "./json.js";
import type { TextFile } from "./text.js";

const NOT_SPACE = /[^ \t\r\n]/g;
/** What can end a value: inside a string, in a number or word, and between the parts of an array or object. */
const STOPS = { string: /["\\\n]/g, word: /[\s,\]}]/g, nested: /["[\]{}]/g };

/** Walks through a JSON file of any size. It holds one value at a time: the largest that `value` is asked for. */
export class JsonReader {
  private readonly chunks: Generator<string>;
  private text = "";
  private at = 0;
  /** How many characters came before `text`. */
  private passed = 0;

  constructor(
    private readonly file: TextFile,
    onRead?: (bytes: number) => void,
  ) {
    this.chunks = file.chunks(onRead);
  }

  /** The next character that is not white space, or "" at the end. */
  peek(): string {
    do {
      NOT_SPACE.lastIndex = this.at;
      this.at = NOT_SPACE.exec(this.text)?.index ?? this.text.length;
    } while (this.at === this.text.length && this.refill());
    return this.text.charAt(this.at);
  }

  value(): unknown {
    if (this.peek() === "") throw this.error("not valid JSON: the file ends too early");
    const start = this.passed + this.at;
    try {
      return parseValue(this.valueText());
    } catch (error) {
      throw error instanceof JsonFault ? error.within(this.file.name, this.file.chunks(), start) : error;
    }
  }

  /** Yields before each item of an array, which the caller then reads. Go writes an empty array as `null`. */
  *items(): Generator<number> {
    if (this.peek() === "n" && this.value() === null) return;
    yield* this.parts("[", "]");
  }

  /** Yields each key of an object, whose value the caller then reads. */
  *keys(): Generator<string> {
    const seen = new Set<string>();
    for (const _ of this.parts("{", "}")) {
      if (this.peek() !== '"') throw this.error("not valid JSON: expected a name in double quotes");
      const key = this.value() as string;
      if (seen.has(key)) throw this.error(`the key ${JSON.stringify(key)} is there twice`);
      seen.add(key);
      this.take(":");
      yield key;
    }
  }

  expectEnd(): void {
    if (this.peek() !== "") throw this.error("not valid JSON: there is more after the end of the value");
  }

  close(): void {
    this.chunks.return(undefined);
  }

  /** An error at the reader's place. */
  error(message: string): Error {
    return new JsonFault(message, this.passed + this.at).within(this.file.name, this.file.chunks());
  }

  private *parts(open: string, close: string): Generator<number> {
    this.take(open);
    if (this.peek() === close) this.at++;
    else {
      let index = 0;
      do yield index++;
      while (this.take(",", close) === ",");
    }
  }

  private take(...wanted: string[]): string {
    const char = this.peek();
    if (!wanted.includes(char)) {
      const expected = `expected "${wanted.join('" or "')}"`;
      throw this.error(char === "" ? `the file ends too early: ${expected}` : expected);
    }
    this.at++;
    return char;
  }

  /** Finds where the value ends, and leaves it to the parser to say whether it is valid. */
  private valueText(): string {
    let state: keyof typeof STOPS = '"[{'.includes(this.text[this.at]) ? "nested" : "word";
    let [depth, from, taken] = [0, this.at, ""];
    for (;;) {
      const stops = STOPS[state];
      stops.lastIndex = from;
      if (!stops.test(this.text)) {
        taken += this.text.slice(this.at);
        // A backslash that ends a chunk skips the first character of the next.
        from = Math.max(0, from - this.text.length);
        if (this.refill()) continue;
        return taken;
      }
      from = stops.lastIndex;
      const char: string = this.text[from - 1];
      if (state === "word") from--;
      else if (char === "\\") from++;
      else if (char === '"') state = state === "string" ? "nested" : "string";
      else if (char !== "\n") depth += char === "[" || char === "{" ? 1 : -1;
      if (char === "\n" || (depth === 0 && state !== "string")) {
        taken += this.text.slice(this.at, from);
        this.at = from;
        return taken;
      }
    }
  }

  private refill(): boolean {
    const { done, value } = this.chunks.next();
    this.passed += this.text.length;
    this.text = done ? "" : value;
    this.at = 0;
    return !done;
  }
}
