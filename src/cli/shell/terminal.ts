import { createInterface, type Interface } from "node:readline/promises";
import type { Completion } from "./complete.js";
import { HISTORY_SIZE } from "./history.js";
import { escaped } from "./render.js";
import type { Dialogue } from "./session.js";

export const INTERRUPTED = Symbol("Ctrl-C");

type Reply = string | typeof INTERRUPTED | undefined;

/** The keyboard. Lines that are pasted or typed ahead wait their turn. */
export class Terminal implements Dialogue {
  readonly attended = true;
  /** For Ctrl-C while no line is being read. */
  onInterrupt: () => void = () => {};
  completer: (text: string) => Promise<Completion> = async (text) => [[], text];
  private readonly lines: Interface;
  private readonly typedAhead: string[] = [];
  private reader: ((reply: Reply) => void) | undefined;
  private closed = false;
  private muted = false;
  private asking = false;
  private remembered: readonly string[];

  /** Readline keeps `history`, newest first, and walks it with the arrow keys. */
  constructor(private readonly history: string[] = []) {
    this.remembered = [...history];
    const output = new Proxy(process.stderr, {
      get: (stream, key) => (key === "write" && this.muted ? () => true : Reflect.get(stream, key)),
    });
    const completer = (text: string): Promise<Completion> | Completion =>
      this.asking ? [[], text] : this.completer(text);
    this.lines = createInterface({ input: process.stdin, output, completer, history, historySize: HISTORY_SIZE + 1 });
    this.lines.on("line", (line) => (this.reader ? this.reader(line) : this.typedAhead.push(line)));
    // Readline would keep every line, answers and passwords too. Only what `remember` is given stays.
    this.lines.on("history", () => this.restoreHistory());
    this.lines.on("SIGINT", () => {
      this.typedAhead.length = 0;
      this.lines.write(null, { ctrl: true, name: "e" });
      this.lines.write(null, { ctrl: true, name: "u" });
      if (this.reader) this.reader(INTERRUPTED);
      else this.onInterrupt();
    });
    this.lines.on("close", () => {
      this.closed = true;
      this.reader?.(undefined);
    });
  }

  remember(line: string): void {
    if (this.remembered[0] !== line) this.remembered = [line, ...this.remembered].slice(0, HISTORY_SIZE);
    this.restoreHistory();
  }

  /** Undefined at the end of input. */
  async read(prompt: string, hidden = false): Promise<Reply> {
    if (this.typedAhead.length > 0 || this.closed) return this.typedAhead.shift();
    this.lines.setPrompt(prompt);
    this.lines.prompt(true);
    this.muted = hidden;
    const reply = await new Promise<Reply>((resolve) => {
      this.reader = (given) => {
        this.reader = undefined;
        this.muted = false;
        this.lines.setPrompt("");
        resolve(given);
      };
    });
    if (hidden || typeof reply !== "string") process.stderr.write("\n");
    return reply;
  }

  async ask(question: string, hidden: boolean): Promise<string | undefined> {
    this.asking = true;
    const reply = await this.read(escaped(question), hidden);
    this.asking = false;
    return reply === INTERRUPTED ? undefined : reply;
  }

  close(): void {
    this.lines.close();
  }

  private restoreHistory(): void {
    this.history.splice(0, this.history.length, ...this.remembered);
  }
}

/** For a single command at a terminal. Between its questions the keyboard is left alone, so that Ctrl-C is a signal. */
export const OCCASIONAL: Dialogue = {
  attended: true,
  async ask(question, hidden) {
    const terminal = new Terminal();
    try {
      return await terminal.ask(question, hidden);
    } finally {
      terminal.close();
    }
  },
};
