import { newId } from "./entry.js";
import type { Log } from "./log.js";
import { Pause } from "./pause.js";

type Note =
  /** The node lost a race at `since`, and asks the others to hold back for up to `milliseconds`. */
  | { readonly node: string; readonly since: number; readonly milliseconds: number }
  /** The node is done, and the log ends at `end` or later. */
  | { readonly node: string; readonly end: number };

interface Claim {
  readonly since: number;
  readonly expires: number;
}

/** A claim lasts this long, plus a multiple of what its attempt took. A dead node's claim holds the others no longer. */
const CLAIM = { milliseconds: 100, perAttempt: 4, longest: 120_000 };

/**
 * Back-off between nodes. A slow write would lose every race to quick ones, so a node that loses says so, and the
 * others wait for it, the longest waiter first. It only saves work: the log's condition alone keeps writes in order.
 */
export class Turns {
  private readonly node = newId();
  private readonly claims = new Map<string, Claim>();
  private since: number | undefined;
  private readonly pause = new Pause();

  constructor(
    private readonly log: Log,
    onEnd: (sequence: number) => void,
  ) {
    log.onNote<Note>((note) => {
      if (note.node === this.node) return;
      if ("end" in note) {
        this.claims.delete(note.node);
        onEnd(note.end);
        this.pause.end();
      } else this.claims.set(note.node, { since: note.since, expires: performance.now() + note.milliseconds });
    });
  }

  /** Resolves when no node has waited longer than this one. */
  async wait(): Promise<void> {
    for (let ahead = this.ahead(); ahead; ahead = this.ahead()) await this.pause.for(ahead.expires - performance.now());
  }

  /** Joins the queue if others are in it, so that a node which waits is not overtaken for ever. */
  queueUp(): void {
    if (this.since === undefined && this.ahead()) this.claim(0);
  }

  claim(attemptMs: number): void {
    this.since ??= Date.now();
    const others = [...this.claims.values()].reduce(
      (latest, { expires }) => Math.max(latest, expires - performance.now()),
      0,
    );
    const milliseconds = Math.min(CLAIM.longest, others + CLAIM.milliseconds + CLAIM.perAttempt * attemptMs);
    this.log.announce({ node: this.node, since: this.since, milliseconds } satisfies Note);
  }

  release(end: number): void {
    if (this.since !== undefined) this.log.announce({ node: this.node, end } satisfies Note);
    this.since = undefined;
  }

  private ahead(): Claim | undefined {
    const own = this.since ?? Number.POSITIVE_INFINITY;
    for (const [node, claim] of this.claims) {
      if (claim.expires <= performance.now()) this.claims.delete(node);
      else if (claim.since < own || (claim.since === own && node < this.node)) return claim;
    }
    return undefined;
  }
}
