import type { Engine } from "../query/engine.js";
import { Meter, TOO_LONG } from "../query/execute/meter.js";
import type { Outcome } from "./outcome.js";
import { type Read, type ReadOutcome, runRead } from "./query.js";
import type { Owner, Readers } from "./threads/readers.js";

/** Parsing and compiling are not metered, so a longer text goes straight to a reader. */
const LONGEST_INLINE = 8192;

/** Runs a short read on the socket thread, where it is fastest, and any other on a reader thread. */
export class Reads {
  constructor(
    private readonly engine: Engine,
    private readonly readers: Readers,
    /** In a cluster: calls back when this node holds every write that was answered before the call. */
    private readonly barrier?: (done: (outcome: Outcome) => void) => void,
  ) {}

  /** `done` may be called before this returns. */
  run(read: Read, size: number, owner: Owner, done: (outcome: ReadOutcome) => void): void {
    const { barrier } = this;
    if (!barrier || read.kind !== "query") {
      this.runNow(read, size, owner, done);
      return;
    }
    this.runNow({ ...read, mayLag: true }, size, owner, (outcome) => {
      if (!outcome.mustCatchUp) return done(outcome);
      barrier((caughtUp) =>
        caughtUp.failure ? done({ ...caughtUp, query: outcome.query }) : this.runNow(read, size, owner, done),
      );
    });
  }

  private runNow(read: Read, size: number, owner: Owner, done: (outcome: ReadOutcome) => void): void {
    const outcome = size <= LONGEST_INLINE ? this.inline(read) : undefined;
    if (outcome) done(outcome);
    else {
      this.readers.submit(read, owner, (late) => {
        // The reader may have seen a commit that this thread has not heard of. No later read may go back before it.
        if ((late.commit ?? 0) > this.engine.view.commit) this.catchUp();
        done(late);
      });
    }
  }

  /** Moves this thread to the latest commit. */
  catchUp(): void {
    this.engine.view.sync();
  }

  private inline(read: Read): ReadOutcome | undefined {
    try {
      return runRead(this.engine, read, new Meter(this.engine.settings.limits, "inline"));
    } catch (error) {
      if (error === TOO_LONG) return undefined;
      throw error;
    }
  }
}
