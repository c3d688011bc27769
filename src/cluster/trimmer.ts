import type { Position } from "./entry.js";
import type { LogState } from "./log.js";

/** Past this size the log is snapshotted, however few its messages. */
const LARGEST_LOG_BYTES = 256 * 2 ** 20;

/** Decides when this node snapshots and trims the log. The node that wrote last does it, so that mostly one does. It is harmless if two do. */
export class Trimmer {
  running: Promise<void> | undefined;
  /** Characters that this node has put in the object store since its last snapshot. */
  uploaded = 0;
  lastOwnEntry: string | undefined;
  /** The message that another node cannot get past without a new snapshot. */
  wanted: number | undefined;

  constructor(
    private readonly snapshotEvery: number,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** `trim` leaves `margin` messages before the snapshot. */
  runIfDue({ first, last, bytes }: LogState, position: Position, trim: (margin: number) => Promise<void>): void {
    const messages = last - first + 1;
    const isDue = messages >= this.snapshotEvery * 1.25 || bytes + this.uploaded > LARGEST_LOG_BYTES;
    const isWanted = this.wanted !== undefined && this.wanted <= position.sequence;
    // The other node asks again if it has to.
    this.wanted = undefined;
    if (this.running || !(isWanted || (isDue && position.entry === this.lastOwnEntry))) return;
    this.uploaded = 0;
    this.running = trim(Math.floor(Math.min(messages, this.snapshotEvery) / 4))
      .catch(this.onFailure)
      .finally(() => (this.running = undefined));
  }
}
