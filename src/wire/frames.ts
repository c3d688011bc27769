import { isUtf8 } from "node:buffer";

const FIELD_END = 0x1e;
const FRAME_END = 0x04;
/** How much of a refused frame is kept, to answer under its rid and verb. */
const HEAD_BYTES = 1024;
const NO_BYTES = Buffer.alloc(0);
/** A longer payload stays as bytes. */
const LONGEST_TEXT = 64 * 1024;

export type FrameFault = "incomplete" | "not-utf8" | "too-large";

export interface Frame {
  readonly rid: string;
  /** `error` when the frame has fewer than three fields. */
  readonly verb: string;
  /** A large one is left as bytes, in a buffer of its own, so that it can be given to another thread and decoded there. */
  readonly payload: string | Buffer;
  readonly fault?: FrameFault;
}

/** Cuts a byte stream into frames. Chunks may end anywhere, inside a character too, and may be written over afterwards. */
export class FrameDecoder {
  private parts: Buffer[] = [];
  private size = 0;
  /** True while the rest of a frame that was already refused is still arriving. */
  private skipping = false;

  constructor(private readonly maxBytes: number = Number.POSITIVE_INFINITY) {}

  /** The bytes held for the frame that has not ended yet. */
  get buffered(): number {
    return this.size;
  }

  get isBetweenFrames(): boolean {
    return this.size === 0 && !this.skipping;
  }

  /** Returns the frames that this chunk completes. An oversized frame is reported as soon as it passes the limit. */
  push(chunk: Buffer): Frame[] {
    const frames: Frame[] = [];
    for (let start = 0; start < chunk.length; ) {
      const end = chunk.indexOf(FRAME_END, start);
      const length = (end < 0 ? chunk.length : end) - start;
      if (!this.skipping) {
        if (this.size + length > this.maxBytes) frames.push(this.refuse(chunk.subarray(start, start + length)));
        else if (end < 0) this.keep(chunk.subarray(start));
        else if (this.size === 0 && length <= LONGEST_TEXT) frames.push(splitText(chunk, start, end));
        else frames.push(split(this.take(chunk.subarray(start, end))));
      }
      if (end < 0) break;
      this.skipping = false;
      start = end + 1;
    }
    return frames;
  }

  /** Gives up the unfinished frame, and skips the rest of it. */
  refuse(part: Buffer = NO_BYTES): Frame {
    const head = Buffer.concat([...this.parts, part], Math.min(HEAD_BYTES, this.size + part.length));
    this.parts = [];
    this.size = 0;
    this.skipping = true;
    return { ...split(head), payload: "", fault: "too-large" };
  }

  private keep(part: Buffer): void {
    const last = this.parts.length - 1;
    // A sender that drips single bytes must not cost one Buffer object for each.
    if (last >= 0 && this.parts[last].length + part.length < 1024) {
      this.parts[last] = Buffer.concat([this.parts[last], part]);
    } else this.parts.push(Buffer.from(part));
    this.size += part.length;
  }

  private take(part: Buffer): Buffer {
    const whole = Buffer.concat([...this.parts, part]);
    this.parts = [];
    this.size = 0;
    return whole;
  }
}

function split(bytes: Buffer): Frame {
  const first = bytes.indexOf(FIELD_END);
  const second = first < 0 ? -1 : bytes.indexOf(FIELD_END, first + 1);
  if (second < 0 || bytes.length - second <= LONGEST_TEXT) return splitText(bytes, 0, bytes.length);
  const fault = isUtf8(bytes) ? undefined : "not-utf8";
  return { ...splitText(bytes, 0, second + 1), payload: bytes.subarray(second + 1), fault };
}

/** Each call into Node costs more than a short frame takes to decode, so there is one. */
function splitText(bytes: Buffer, start: number, end: number): Frame {
  const text = bytes.toString("utf8", start, end);
  const first = text.indexOf("\x1e");
  const second = first < 0 ? -1 : text.indexOf("\x1e", first + 1);
  const rid = first < 0 ? text : text.slice(0, first);
  if (second < 0) return { rid, verb: "error", payload: "", fault: "incomplete" };
  // Bytes that are no UTF-8 have become U+FFFD, which a client may also have sent.
  const fault = text.includes("\ufffd") && !isUtf8(bytes.subarray(start, end)) ? "not-utf8" : undefined;
  return { rid, verb: text.slice(first + 1, second), payload: text.slice(second + 1), fault };
}
