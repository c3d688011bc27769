// A client on the same machine needs a core too. Where the daemon has a thread on every core, each is woken for single
// requests and pushes the client aside, and all answer less than one thread fewer would. So such clients are kept off
// the last thread, until the main thread has more than it can do while a core is idle. Then it hands connections over.
//
// Only the main thread can give a socket away (loans.ts), so a connection moves once at most.
import { cpus } from "node:os";
import type { Movable } from "../adapter.js";
import type { SocketThread } from "./socket-thread.js";
import type { Spokes } from "./spokes.js";

const LOOK_MS = 50;
/** The main thread must have worked this share of the time, at this many looks in a row. */
const SATURATED = { share: 0.9, looks: 5 };
/** How many cores the machine must have left idle meanwhile. */
const IDLE_CORES = 0.65;

const idleMs = (): number => cpus().reduce((sum, { times }) => sum + times.idle, 0);

/** Moves busy connections from a saturated main thread to the others. */
export class Relief {
  private timer: NodeJS.Timeout | undefined;
  private load = performance.eventLoopUtilization();
  /** The machine's idle time at the latest looks, while each found the thread saturated. */
  private looks: { readonly at: number; readonly idleMs: number }[] = [];

  /** `adapter` is the position of the one whose connections may move. */
  constructor(
    private readonly main: SocketThread,
    private readonly spokes: Spokes,
    private readonly adapter: number,
  ) {}

  /** It goes on for as long as the main thread has connections to share. */
  watch(): void {
    this.timer ??= setInterval(() => this.look(), LOOK_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.looks = [];
  }

  private look(): void {
    const before = this.load;
    this.load = performance.eventLoopUtilization();
    const sockets = this.main.services.tally.of("sockets");
    const { utilization } = performance.eventLoopUtilization(this.load, before);
    if (sockets < 2) this.stop();
    else if (utilization < SATURATED.share || !this.spokes.withFewerThan(sockets - 1)) this.looks = [];
    else this.whileSaturated();
  }

  private whileSaturated(): void {
    const busy = this.main.takeBusy(this.adapter);
    const now = { at: performance.now(), idleMs: idleMs() };
    if (this.looks.push(now) < SATURATED.looks) return;
    const [first] = this.looks.splice(0, 1);
    // Some sandboxes report no times at all.
    if (now.idleMs > 0 && now.idleMs - first.idleMs < IDLE_CORES * (now.at - first.at)) return;
    this.share(busy);
  }

  private share(busy: readonly Movable[]): void {
    let staying = busy.length;
    for (const connection of busy) {
      const spoke = this.spokes.withFewerThan(staying - 1);
      const trust = spoke?.thread.ready ? this.main.release(connection) : undefined;
      if (!spoke || !trust) continue;
      spoke.give(this.adapter, connection.socket, trust);
      staying--;
    }
  }
}
