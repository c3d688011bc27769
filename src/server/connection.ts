import type { Socket } from "node:net";
import { encodeFrame, type Frame, FrameDecoder } from "../wire/frames.js";
import type { Payload } from "./outcome.js";

export interface ConnectionEvents {
  /** A promise holds the connection's later frames back until it settles. */
  onFrame(connection: Connection, frame: Frame): void | Promise<void>;
  /** The bytes of its unfinished frame changed by this much. */
  onBuffered(bytes: number): void;
  /** The client has read what was waiting for it. */
  onDrain(connection: Connection): void;
  onClose(connection: Connection): void;
}

/** Past any of these, the connection's frames wait and its socket is not read. */
const MOST = { unsentBytes: 2 ** 20, requests: 4096, requestBytes: 96 * 2 ** 20 };
/** One connection's frames are handled for this long before the others get a turn. */
const TURN_MS = 4;
/** A client that has finished sending may still be reading. One that is gone looks the same, so the wait is short. */
const LINGER_MS = 1000;

/** One client's socket: frames in, replies out, and back-pressure between them. */
export class Connection {
  closed = false;
  readonly remoteAddress: string | undefined;
  private readonly decoder: FrameDecoder;
  private frames: Frame[] = [];
  private nextFrame = 0;
  private held = false;
  private paused = false;
  private requests = 0;
  private requestBytes = 0;
  private output = "";
  /** Set once no more frames will be taken. */
  private finishing = false;
  private linger: NodeJS.Timeout | undefined;

  constructor(
    private readonly socket: Socket,
    frameBytes: number,
    /** Whether it may use the administrative verbs and the default protocol. */
    public admin: boolean,
    private readonly events: ConnectionEvents,
  ) {
    this.remoteAddress = socket.remoteAddress;
    this.decoder = new FrameDecoder(frameBytes);
    socket.on("data", (chunk: Buffer) => {
      if (!this.finishing) this.receive(() => this.decoder.push(chunk));
    });
    socket.on("end", () => this.finish(LINGER_MS));
    socket.on("drain", () => {
      events.onDrain(this);
      this.work();
    });
    // A reset is the client's affair, and "close" follows it.
    socket.on("error", () => {});
    socket.on("close", () => {
      this.closed = true;
      clearTimeout(this.linger);
      events.onBuffered(-this.decoder.buffered);
      events.onClose(this);
    });
  }

  /** Whether the client is behind with reading. */
  get congested(): boolean {
    return this.output.length + this.socket.writableLength > MOST.unsentBytes;
  }

  /** Whether anything is waiting for the client to read it. */
  get unread(): boolean {
    return this.socket.writableLength > 0;
  }

  get buffered(): number {
    return this.decoder.buffered;
  }

  /** Refuses the unfinished frame, to free its memory. */
  shed(): void {
    this.receive(() => [this.decoder.refuse()]);
  }

  /** Frames of one turn of the event loop go out in one write. */
  send(rid: string, verb: string, payload: Payload): void {
    if (this.closed) return;
    if (this.output === "") process.nextTick(this.flush);
    if (typeof payload === "string") this.output += encodeFrame(rid, verb, payload);
    else {
      const empty = encodeFrame(rid, verb, "");
      this.socket.write(this.output + empty.slice(0, -1));
      this.socket.write(payload);
      this.output = empty.slice(-1);
    }
  }

  /** Must be called once for each frame that `onFrame` was given, with its payload's size. */
  done(size: number): void {
    this.requests--;
    this.requestBytes -= size;
    if (this.paused || this.finishing) this.work();
  }

  /** Answers what has arrived, and then closes. After `patienceMs` without progress it closes all the same. */
  finish(patienceMs: number): void {
    this.finishing = true;
    clearTimeout(this.linger);
    this.linger = setTimeout(() => this.socket.destroy(), patienceMs).unref();
    this.work();
  }

  destroy(): void {
    this.socket.destroy();
  }

  private readonly flush = (): void => {
    const { output, socket } = this;
    if (output === "") return;
    const wasCongested = this.congested;
    this.output = "";
    // "drain" follows only a write that had to wait.
    if (socket.writable && socket.write(output) && wasCongested) socket.emit("drain");
  };

  private receive(decode: () => Frame[]): void {
    const before = this.decoder.buffered;
    const frames = decode();
    this.frames = this.nextFrame === this.frames.length ? frames : this.frames.slice(this.nextFrame).concat(frames);
    this.nextFrame = 0;
    if (this.decoder.buffered !== before) this.events.onBuffered(this.decoder.buffered - before);
    this.work();
  }

  private work(): void {
    if (this.held || this.closed) return;
    this.held = true;
    const turnEnds = this.frames.length - this.nextFrame > 1 ? performance.now() + TURN_MS : Number.POSITIVE_INFINITY;
    let wait: Promise<void> | undefined;
    while (!wait && this.nextFrame < this.frames.length && this.hasRoom()) {
      const frame = this.frames[this.nextFrame++];
      this.requests++;
      this.requestBytes += frame.payload.length;
      this.linger?.refresh();
      wait = this.events.onFrame(this, frame) ?? undefined;
      if (this.nextFrame < this.frames.length && performance.now() > turnEnds) wait ??= new Promise(setImmediate);
    }
    const waiting = this.nextFrame < this.frames.length;
    if (!waiting) this.frames.length = this.nextFrame = 0;
    this.setPaused(waiting || !this.hasRoom());
    this.held = wait !== undefined;
    if (wait) wait.then(this.resume);
    else if (this.finishing && !waiting && this.requests === 0 && !this.socket.writableEnded) {
      this.flush();
      this.socket.destroySoon();
    }
  }

  private readonly resume = (): void => {
    this.held = false;
    this.work();
  };

  private hasRoom(): boolean {
    return this.requests < MOST.requests && this.requestBytes < MOST.requestBytes && !this.congested;
  }

  private setPaused(paused: boolean): void {
    if (paused === this.paused) return;
    this.paused = paused;
    if (paused) this.socket.pause();
    else this.socket.resume();
  }
}
