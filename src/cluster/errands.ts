// Nodes that all write lose races against each other. So while one node is writing, the others send it their requests
// as errands. It computes them behind its own, and puts their replies into the same entry:
//
//   B publishes {id: "e1", body} to term "A.1"
//   A appends   {term: "A.1", replies: {"e1": "…"}, changes}
//   B applies that entry, as it would any other, and finds its replies there
//
// A term is an unbroken run of entries by one node, and an errand is valid only in the term that it was sent to. So the
// log alone settles its fate: it is in an entry of that term, or it never ran. A sender that tires of waiting appends an
// entry of its own, which ends the term. Nobody is elected, and a node that dies costs the others one short wait.
import { type Applied, newId } from "./entry.js";
import type { Log } from "./log.js";
import { Pause } from "./pause.js";

/** A node counts as writing for this long after an entry with work of its own. */
const WRITING_MS = 250;
/** How long an errand may take before its sender ends the term. */
const PATIENCE_MS = 300;
/** Errands that wait on the writing node. More are dropped, and their senders take over. */
const MOST_WAITING = 256;

/** `void`: the term ended without it, so it never ran. `unknown`: a snapshot took the place of the entries that would tell. */
export type Fate = { readonly reply: string } | "void" | "unknown";

export interface Sent {
  /** Resolves when the fate is known, or the wait has been too long. */
  readonly waited: Promise<void>;
  fate: Fate | undefined;
}

interface Received {
  readonly id: string;
  readonly term: string;
  readonly body: Uint8Array;
}

const senderOf = (id: string): string => id.slice(0, id.indexOf("-"));

export class Errands {
  private readonly node = newId();
  private terms = 0;
  private sent = 0;
  /** The term of the last entry that this node has applied. */
  private term: string | undefined;
  private writingUntil = 0;
  private received: Received[] = [];
  /** The nodes whose errands were in the last entry. They are likely to send the next ones at once. */
  private expected = new Set<string>();
  private readonly gathering = new Pause();
  private held: NodeJS.Timeout | undefined;
  private pending: { readonly id: string; readonly term: string; settle(fate: Fate): void } | undefined;

  constructor(
    private readonly log: Log,
    private readonly onWaiting: () => void,
  ) {
    log.onErrand(this.node, (term, id, body) => {
      if (this.received.length < MOST_WAITING) this.received.push({ id, term, body });
      this.expected.delete(senderOf(id));
      if (this.expected.size === 0) this.gathering.end();
      onWaiting();
    });
  }

  /** Whether there are errands that should have an entry of their own now. */
  get areWaiting(): boolean {
    return this.received.length > 0 && !this.held;
  }

  /** For this long, errands go only into an entry with this node's own work. */
  hold(milliseconds: number): void {
    clearTimeout(this.held);
    this.held = setTimeout(() => {
      this.held = undefined;
      this.onWaiting();
    }, milliseconds);
  }

  /** Whether another node is writing. */
  get haveTaker(): boolean {
    return this.term !== undefined && !this.isOwnTerm && performance.now() < this.writingUntil;
  }

  /** The term of an entry that this node computes now. */
  nextTerm(): string {
    return this.isOwnTerm ? (this.term as string) : `${this.node}.${++this.terms}`;
  }

  /** The errands that are valid now. Each is given out once, so it is in one entry at most. */
  take(): Received[] {
    const valid = this.received.splice(0).filter(({ term }) => term === this.term);
    this.expected = new Set(valid.map(({ id }) => senderOf(id)));
    return valid;
  }

  /** Waits a little for the nodes that were served last. An entry costs the same however many requests share it. */
  async gather(milliseconds: number): Promise<void> {
    if (this.expected.size > 0) await this.gathering.for(milliseconds);
  }

  /** Only while `haveTaker`, and one at a time. */
  send(body: Uint8Array): Sent {
    const [id, term] = [`${this.node}-${++this.sent}`, this.term as string];
    const sent: Sent = {
      fate: undefined,
      waited: new Promise((resolve) => {
        const timer = setTimeout(resolve, PATIENCE_MS);
        const settle = (fate: Fate): void => {
          this.pending = undefined;
          sent.fate = fate;
          clearTimeout(timer);
          resolve();
        };
        this.pending = { id, term, settle };
      }),
    };
    this.log.sendErrand(term, id, body);
    return sent;
  }

  onApplied({ term, onlyErrands, replies }: Applied): void {
    this.term = term;
    if (!onlyErrands) this.writingUntil = performance.now() + WRITING_MS;
    const { pending } = this;
    if (!pending) return;
    const reply: string | undefined = replies === undefined ? undefined : JSON.parse(replies)[pending.id];
    if (reply !== undefined) pending.settle({ reply });
    else if (term !== pending.term) pending.settle("void");
  }

  onRestored(): void {
    this.term = undefined;
    this.pending?.settle("unknown");
  }

  private get isOwnTerm(): boolean {
    return this.term?.startsWith(this.node) === true;
  }
}
