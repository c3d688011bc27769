import type { Socket } from "node:net";
import { OnqlError } from "../../errors.js";
import { encodeFrame, type Frame, FrameDecoder, type FrameFault, failureEnvelope } from "../../wire/index.js";
import type { Host, Movable } from "../adapter.js";
import type { Answer, Payload } from "../requests/answer.js";
import { ADMIN, NOT_ADMIN, type Trust } from "../requests/request.js";
import { REQUEST_OVERHEAD } from "../requests/router.js";
import { writeDirectly } from "./direct.js";
import type { Outbox } from "./outbox.js";

/** One object that all the connections of a thread share. */
export interface Surroundings {
  readonly host: Host;
  readonly outbox: Outbox;
  /** Replies to requests that were taken before the client stopped reading may pile up to this. Then it is cut off. */
  readonly unsentBytes: number;
  /** The bytes of a connection's unfinished frame changed by this much. */
  onBuffered(bytes: number): void;
  onClose(connection: Connection): void;
}

/** Past either of these, the connection's frames wait and its socket is not read. */
const MOST = { unsentBytes: 2 ** 20, requests: 4096 };
/** What a connection may have unanswered even when the server has no room. */
const ASSURED_BYTES = 16 * 1024;
/** One connection's frames are handled for this long before the others get a turn. */
const TURN_MS = 4;
/** A client that has finished sending may still be reading. One that is gone looks the same, so the wait is short. */
const LINGER_MS = 1000;
/** A socket that is closed while bytes still arrive is reset, and that can destroy replies which are on their way. */
const QUIET_MS = 200;
const STOPPING = failureEnvelope("UNAVAILABLE", "the server is stopping, and did not run this request");

/** One client's socket: frames in, replies out, and back-pressure between them. */
export class Connection implements Movable {
  closed = false;
  /** Set by each chunk that arrives. */
  isBusy = false;
  readonly remoteAddress: string | undefined;
  private trust: Trust;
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
    readonly socket: Socket,
    private readonly surroundings: Surroundings,
    /** Known for a direct socket. */
    private readonly descriptor?: number,
    trust?: Trust,
  ) {
    const { host } = surroundings;
    this.remoteAddress = socket.remoteAddress;
    this.trust = trust ?? (host.options.adminPassword === undefined ? ADMIN : NOT_ADMIN);
    this.decoder = new FrameDecoder(host.options.limits.frameBytes);
    socket.on("data", (chunk: Buffer) => this.read(chunk));
    socket.on("end", () => {
      this.finishing = true;
      this.closeAfter(LINGER_MS);
      this.work();
    });
    socket.on("drain", () => {
      host.drained(this);
      this.work();
    });
    // A reset is the client's affair, and "close" follows it.
    socket.on("error", () => {});
    socket.on("close", () => this.forget());
  }

  /** Whether the client is behind with reading. */
  get congested(): boolean {
    return this.output.length + this.socket.writableLength > MOST.unsentBytes;
  }

  /** Whether it is waiting for the server, and not for the client to read. */
  get working(): boolean {
    return this.requests > 0 && !this.congested;
  }

  get buffered(): number {
    return this.decoder.buffered;
  }

  read(chunk: Buffer): void {
    const { buffered } = this.decoder;
    this.isBusy = true;
    if (this.socket.writableEnded) this.linger?.refresh();
    else this.receive(this.decoder.push(chunk), buffered);
  }

  /** Refuses the unfinished frame, to free its memory. */
  shed(): void {
    const { buffered } = this.decoder;
    this.receive([this.decoder.refuse()], buffered);
  }

  /** Frames of one turn of the event loop go out in one write. */
  send(rid: string, verb: string, payload: Payload): void {
    if (this.closed) return;
    if (this.output === "") this.surroundings.outbox.add(this.flush);
    if (typeof payload === "string") this.output += encodeFrame(rid, verb, payload);
    else {
      const empty = encodeFrame(rid, verb, "");
      this.socket.write(this.output + empty.slice(0, -1));
      this.socket.write(payload);
      this.output = empty.slice(-1);
    }
  }

  grantAdmin(): void {
    this.trust = ADMIN;
  }

  /** Answers what has arrived, refuses what still comes, and then closes. */
  stop(): void {
    if (this.finishing) return;
    this.finishing = true;
    this.work();
  }

  destroy(): void {
    this.socket.destroy();
  }

  leave(): Trust | undefined {
    const { socket } = this;
    const isAnswered = this.requests === 0 && this.output === "" && socket.writableLength === 0;
    const isWaiting = this.decoder.isBetweenFrames && !this.held && !this.paused && !this.finishing;
    if (!isAnswered || !isWaiting || !socket.readable || !socket.writable) return undefined;
    socket.pause();
    this.forget();
    return this.trust;
  }

  private forget(): void {
    const { surroundings } = this;
    this.closed = true;
    clearTimeout(this.linger);
    surroundings.onBuffered(-this.decoder.buffered);
    surroundings.onClose(this);
    surroundings.host.closed(this);
  }

  private readonly flush = (): void => {
    const { output, socket } = this;
    if (output === "") return;
    const wasCongested = this.congested;
    this.output = "";
    if (!socket.writable) return;
    if (!wasCongested && this.descriptor !== undefined) writeDirectly(socket, this.descriptor, output);
    else if (!wasCongested) socket.write(output);
    else if (socket.writableLength > this.surroundings.unsentBytes) socket.destroy();
    // As bytes, a backlog waits outside the heap. "drain" follows only a write that had to wait.
    else if (socket.write(Buffer.from(output))) socket.emit("drain");
  };

  /** A promise holds the later frames back until it settles. */
  private submit({ rid, verb, payload, fault }: Frame): void | Promise<void> {
    const { host } = this.surroundings;
    const size = payload.length + REQUEST_OVERHEAD;
    this.requests++;
    this.requestBytes += size;
    const answer = ({ reply }: Answer): void => {
      this.send(rid, verb, reply);
      this.requests--;
      this.requestBytes -= size;
      if (this.paused || this.finishing) this.work();
    };
    if (fault) return host.refuse({ verb, payload, answer }, faultError(fault, host.options.limits.frameBytes));
    return host.submit({ peer: this, trust: this.trust, rid, verb, payload, answer });
  }

  /** Each sign of progress starts the wait again. */
  private closeAfter(milliseconds: number): void {
    clearTimeout(this.linger);
    if (this.closed) return;
    this.linger = setTimeout(() => this.socket.destroy(), milliseconds).unref();
  }

  /** `before` is what the decoder held before it gave these frames. */
  private receive(frames: Frame[], before: number): void {
    if (this.finishing) for (const { rid, verb } of frames.splice(0)) this.send(rid, verb, STOPPING);
    this.frames = this.nextFrame === this.frames.length ? frames : this.frames.slice(this.nextFrame).concat(frames);
    this.nextFrame = 0;
    if (this.decoder.buffered !== before) this.surroundings.onBuffered(this.decoder.buffered - before);
    this.work();
  }

  private work(): void {
    if (this.held || this.closed) return;
    this.held = true;
    const turnEnds = this.frames.length - this.nextFrame > 1 ? performance.now() + TURN_MS : Number.POSITIVE_INFINITY;
    let wait: Promise<void> | undefined;
    while (!wait && this.nextFrame < this.frames.length && this.hasRoom()) {
      this.linger?.refresh();
      wait = this.submit(this.frames[this.nextFrame++]) ?? undefined;
      if (this.nextFrame < this.frames.length && performance.now() > turnEnds) wait ??= new Promise(setImmediate);
    }
    const waiting = this.nextFrame < this.frames.length;
    if (!waiting) this.frames.length = this.nextFrame = 0;
    this.setPaused(waiting || !this.hasRoom());
    this.held = wait !== undefined;
    if (wait) wait.then(this.resume);
    else if (this.finishing && !waiting && this.requests === 0 && !this.socket.writableEnded) {
      this.flush();
      this.socket.end(() => this.closeAfter(QUIET_MS));
    }
  }

  private readonly resume = (): void => {
    this.held = false;
    this.work();
  };

  private hasRoom(): boolean {
    const fits = this.requestBytes < ASSURED_BYTES || this.surroundings.host.hasRoom();
    return fits && this.requests < MOST.requests && !this.congested;
  }

  private setPaused(paused: boolean): void {
    if (paused === this.paused) return;
    this.paused = paused;
    if (paused) this.socket.pause();
    else this.socket.resume();
  }
}

function faultError(fault: FrameFault, frameBytes: number): OnqlError {
  switch (fault) {
    case "incomplete":
      return new OnqlError(
        "BAD_REQUEST",
        "a frame has three fields: rid, verb and payload, with byte 0x1E between them",
      );
    case "not-utf8":
      return new OnqlError("BAD_REQUEST", "the frame is not valid UTF-8");
    case "too-large":
      return new OnqlError(
        "LIMIT_EXCEEDED",
        `the frame is too large: one may have ${frameBytes} bytes, while the server has room`,
      );
  }
}
