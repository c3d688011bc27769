// Node cannot move a socket to another thread, but threads share their file descriptors. So the main thread accepts a
// socket, never reads from it, and sends only its number. The borrower makes a socket of its own from that number, and
// closes it in the end. The main thread borrows its own sockets too, since only a new socket can be given a buffer.
//
// That leaves the lender with a handle whose descriptor is gone. The only way to be rid of a handle is to close it, and
// that would close whatever has the number by then: another client's socket, or the journal. So the lender first makes
// the number its own again. The system always gives out the lowest free number, so it opens /dev/null until it gets
// one that it once lent, and lets the old handle close that:
//
//   lent: 21, 22, 24     still in use: 22     open → 21 (the handle closes it), 21, 23, 24 (the handle closes it), 24, 25…
//
// A number that `open` returns was free, so no borrower can still be using it. Nothing here depends on timing.
import { closeSync, openSync } from "node:fs";
import { type OnReadOpts, Socket } from "node:net";

/** Old handles are cleared away after this many loans. */
const SWEEP_EVERY = 64;
/** A sweep ends after this many numbers in a row that nobody had borrowed. */
const MOST_MISSES = 16;

/** On Windows a socket has no descriptor. */
export const CAN_LEND = process.platform !== "win32";

/** The sockets that the main thread has lent. */
export class Loans {
  private readonly byDescriptor = new Map<number, Socket[]>();
  private sinceSweep = 0;

  /** The socket must be paused, and hold no bytes. Returns its descriptor, or undefined if it has none to lend. */
  lend(socket: Socket): number | undefined {
    const descriptor = (socket as { _handle?: { fd?: number } })._handle?.fd ?? -1;
    if (descriptor < 0) return undefined;
    if (++this.sinceSweep >= SWEEP_EVERY) this.sweep();
    const loans = this.byDescriptor.get(descriptor) ?? [];
    this.byDescriptor.set(descriptor, loans);
    loans.push(socket);
    return descriptor;
  }

  /** Takes back the latest loan of a descriptor that its borrower never took over. */
  recall(descriptor: number): Socket | undefined {
    return this.byDescriptor.get(descriptor)?.pop();
  }

  private sweep(): void {
    this.sinceSweep = 0;
    const held: number[] = [];
    try {
      for (let misses = 0; misses < MOST_MISSES; ) {
        const descriptor = openSync("/dev/null", "r");
        const old = this.recall(descriptor);
        misses = old ? 0 : misses + 1;
        if (old) old.destroy();
        else held.push(descriptor);
      }
    } catch {
      // The process is out of descriptors. The next sweep finds what this one has left.
    }
    for (const descriptor of held) closeSync(descriptor);
  }
}

/** The borrower's socket. The descriptor is the borrower's to close from now on. */
export function borrow(descriptor: number, onread?: OnReadOpts): Socket {
  const options = { fd: descriptor, readable: true, writable: true, allowHalfOpen: true, onread };
  return new Socket(options);
}
