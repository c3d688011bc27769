import { messageOf, OnqlError } from "../../errors.js";
import {
  COLOURED,
  compactJson,
  escaped,
  escapedLines,
  isTabular,
  type Paint,
  PLAIN,
  prettyJson,
  table,
} from "./render.js";

export type Format = "json" | "table";

const { stdout, stderr } = process;
const REDRAW_MS = 100;
const BAR_WIDTH = 24;

function paintFor(stream: NodeJS.WriteStream): Paint {
  return stream.isTTY && stream.hasColors() ? COLOURED : PLAIN;
}

/** Results go to standard output and all else to standard error. Everything that the shell prints is escaped here. */
export class Output {
  private barDrawnAt: number | undefined;

  constructor(
    public format: Format,
    /** At the prompt, where a summary in words needs no JSON beside it. */
    readonly interactive: boolean,
  ) {}

  result(value: unknown, format = this.format): void {
    const width = stdout.isTTY ? stdout.columns || 80 : Number.POSITIVE_INFINITY;
    if (format === "table" && isTabular(value)) this.write(stdout, table(value, paintFor(stdout), width));
    else this.write(stdout, stdout.isTTY ? prettyJson(value, paintFor(stdout), width) : compactJson(value));
  }

  /** A result that is prose or source code. */
  text(text: string): void {
    this.write(stdout, escapedLines(text.trimEnd()));
  }

  note(message: string, style?: "dim" | "yellow" | "red"): void {
    const text = escapedLines(message);
    this.write(stderr, style ? paintFor(stderr)(style, text) : text);
  }

  /** Rows that a question is about. */
  noteTable(rows: readonly Record<string, unknown>[]): void {
    this.write(stderr, table(rows, paintFor(stderr), stderr.columns || 80));
  }

  readonly warn = (message: string): void => this.note(message, "yellow");

  /** The end of a long job: its counts for a script, and a sentence for a person. */
  summary(counts: object, sentence: string): void {
    if (!this.interactive) this.result(counts);
    this.note(sentence);
  }

  error(error: unknown, place = ""): void {
    this.note(`${place}${error instanceof OnqlError ? error.code : "Error"}: ${messageOf(error)}`, "red");
  }

  /** Draws a bar, which stays until the next line is printed. */
  progress(fraction: number, label: string): void {
    if (!stderr.isTTY || performance.now() - (this.barDrawnAt ?? -REDRAW_MS) < REDRAW_MS) return;
    this.barDrawnAt = performance.now();
    const part = Math.min(1, fraction || 0);
    const bar = "█".repeat(Math.round(part * BAR_WIDTH)).padEnd(BAR_WIDTH, "░");
    const line = `${bar} ${Math.floor(part * 100)}%  ${escaped(label)}`;
    stderr.write(`\r${line.slice(0, (stderr.columns || 80) - 1)}\x1b[K`);
  }

  clearScreen(): void {
    if (stdout.isTTY) stdout.write("\x1b[H\x1b[2J");
  }

  private write(stream: NodeJS.WriteStream, text: string): void {
    if (this.barDrawnAt !== undefined) stderr.write("\r\x1b[K");
    this.barDrawnAt = undefined;
    stream.write(`${text}\n`);
  }
}
