// A WebSocket as a peer of the daemon: frames in, frames out, and back-pressure between them. It knows nothing of
// tokens, so the console uses it too.
import type { Duplex } from "node:stream";
import { WebSocket } from "ws";
import type { OnqlError } from "../../../errors.js";
import { encodeFrame, FrameDecoder } from "../../../wire/index.js";
import type { Host, Peer, Request } from "../../adapter.js";
import type { Answer, Failure, Payload } from "../../requests/answer.js";
import { badRequest } from "../../requests/payloads.js";
import { stopping } from "../answers.js";
import {
  type Backlog,
  CONGESTED_BYTES,
  type Intake,
  type Reader,
  refusalForSize,
  type Sender,
} from "../limits/memory.js";

export const CLOSE = { goingAway: 1001, notText: 1003, policy: 1008, tryLater: 1013 };

const FRAME_END = Buffer.of(0x04);
const AS_TEXT = { binary: false };
/** With this many unanswered, its later frames wait. When the server is short of memory, one is enough. */
const MOST_REQUESTS = 256;
/** One socket's frames are handled for this long before the others get a turn. */
const TURN_MS = 4;
/** A ping keeps proxies from closing a quiet socket, and one that stays unanswered until the next finds a dead one. */
const PING_MS = 30_000;
/** Once this much of a message has come, the rest is due by the second ping. */
const LARGE_MESSAGE = 64 * 1024;
/** A client's ping or pong without its data: the head and the mask. */
const CONTROL_FRAME_BYTES = 6;
/** How long the other side has to agree to a close. */
const CLOSE_MS = 1000;

/** A request, but for who it is from. */
export type Asked = Omit<Request, "trust">;

export interface Session {
  /** It must see that the request is answered, and not throw. A promise holds later frames back until it settles. */
  onRequest(request: Asked): void | Promise<void>;
  /** What the client is to see in place of an answer, or of a stream's last frame. */
  shown?(outcome: Answer): Answer;
  onUnsubscribed?(rid: string): void;
  onClose?(): void;
}

/** What the sockets of one server share. */
export interface Surroundings {
  readonly host: Host;
  readonly intake: Intake;
  readonly backlog: Backlog;
}

export class SocketPeer implements Peer, Reader, Sender {
  closed = false;
  private readonly decoder = new FrameDecoder();
  /** A message may hold many frames, which are cut off one at a time. */
  private readonly messages: Buffer[] = [];
  /** Stands for the waiting messages in the intake, as the peer itself does for the unfinished one. */
  private readonly queue: Sender = { shed: (error) => this.shed(error) };
  /** The bytes since the last whole message, and whether they were many at the last ping already. */
  private unfinished = { bytes: 0, isOld: false };
  private requests = 0;
  private held = false;
  private corked = false;
  private stopping = false;
  private heard = true;
  /** Milliseconds of the thread since it last let the others have a turn. */
  private spent = 0;

  constructor(
    private readonly around: Surroundings,
    private readonly ws: WebSocket,
    private readonly socket: Duplex,
    readonly remoteAddress: string | undefined,
    private readonly session: Session,
  ) {
    const { host, intake, backlog } = around;
    // ws does not say how much of a message it holds, so that is taken to be all that came since the last one.
    socket.prependListener("data", (chunk: Buffer) => {
      this.heard = true;
      this.unfinished.bytes += chunk.length;
      intake.add(this, chunk.length);
    });
    socket.on("drain", () => this.drained());
    ws.on("message", (message: Buffer, isBinary) => {
      intake.release(this);
      this.unfinished = { bytes: 0, isOld: false };
      if (isBinary) this.close(CLOSE.notText, "frames are sent as text messages");
      else if (ws.readyState === WebSocket.OPEN) this.messages.push(message);
      this.work();
      if (this.messages.length === 0) return;
      ws.pause();
      intake.add(this.queue, message.length);
    });
    // Over days, the bytes of pings and pongs would pass for a large message.
    const discount = (data: Buffer): void => {
      this.unfinished.bytes -= CONTROL_FRAME_BYTES + data.length;
    };
    ws.on("ping", discount).on("pong", discount);
    // Each ping is answered with a pong, which a client that does not read would pile up.
    ws.on("ping", () => this.congested && this.destroy());
    // ws has begun to close, with the fitting code.
    ws.on("error", () => setTimeout(() => this.destroy(), CLOSE_MS).unref());
    const pinger = setInterval(() => this.ping(), PING_MS);
    ws.on("close", () => {
      this.closed = true;
      clearInterval(pinger);
      intake.release(this);
      intake.release(this.queue);
      backlog.note(this);
      host.closed(this);
      session.onClose?.();
    });
  }

  get unsent(): number {
    return this.closed ? 0 : this.socket.writableLength;
  }

  get congested(): boolean {
    return this.unsent > CONGESTED_BYTES;
  }

  /** Whether it is waiting for the server, and not for the client to read. */
  get working(): boolean {
    return this.requests > 0 && !this.congested;
  }

  /** Each frame is a message. Those of one turn go out in one write. */
  send(rid: string, verb: string, reply: Payload, failure?: Failure): void {
    if (this.ws.readyState !== WebSocket.OPEN) return;
    const payload = (failure && this.session.shown?.({ reply, failure }).reply) ?? reply;
    if (!this.corked) {
      this.corked = true;
      this.socket.cork();
      process.nextTick(this.flush);
    }
    if (typeof payload === "string") this.ws.send(encodeFrame(rid, verb, payload));
    else
      this.ws.send(Buffer.concat([Buffer.from(encodeFrame(rid, verb, "").slice(0, -1)), payload, FRAME_END]), AS_TEXT);
  }

  unsubscribed(rid: string): void {
    this.session.onUnsubscribed?.(rid);
  }

  /** Answers the requests in flight, refuses the rest, and then closes. */
  stop(): void {
    this.stopping = true;
    this.work();
  }

  close(code: number, reason: string): void {
    if (this.ws.readyState !== WebSocket.OPEN) return;
    this.ws.close(code, reason);
    this.ws.resume();
    setTimeout(() => this.destroy(), this.congested ? PING_MS : CLOSE_MS).unref();
  }

  shed({ message }: OnqlError): void {
    this.close(CLOSE.tryLater, message);
    this.messages.length = 0;
    this.ws.pause();
    setTimeout(() => this.destroy(), CLOSE_MS).unref();
  }

  destroy(): void {
    this.ws.terminate();
  }

  private ping(): void {
    const { unfinished } = this;
    // While it is paused, neither a pong nor the rest of a message could have been read.
    if (!this.ws.isPaused && (unfinished.isOld || (!this.heard && !this.congested))) this.destroy();
    unfinished.isOld = unfinished.bytes > LARGE_MESSAGE && !this.ws.isPaused;
    this.heard = false;
    this.ws.ping();
  }

  private readonly flush = (): void => {
    this.corked = false;
    this.socket.uncork();
    this.around.backlog.note(this);
  };

  private drained(): void {
    this.around.backlog.note(this);
    this.around.host.drained(this);
    this.work();
  }

  private work(): void {
    if (this.held || this.ws.readyState !== WebSocket.OPEN) return;
    this.held = true;
    let wait: Promise<void> | undefined;
    while (!wait && this.messages.length > 0 && this.hasRoom()) wait = this.startNext() ?? this.endOfTurn();
    this.held = wait !== undefined;
    if (this.messages.length === 0 && this.ws.isPaused) {
      this.around.intake.release(this.queue);
      this.ws.resume();
    }
    if (wait) wait.then(this.resume);
    else if (this.stopping && this.requests === 0) this.close(CLOSE.goingAway, "the server is stopping");
  }

  private readonly resume = (): void => {
    this.held = false;
    this.work();
  };

  /** A promise once the socket has had its share of the thread. */
  private endOfTurn(): Promise<void> | undefined {
    if (this.spent < TURN_MS) return undefined;
    this.spent = 0;
    return new Promise(setImmediate);
  }

  private hasRoom(): boolean {
    return !this.congested && (this.requests === 0 || (this.requests < MOST_REQUESTS && this.around.host.hasRoom()));
  }

  /** The end of a message ends a frame too. */
  private nextFrameBytes(): Buffer {
    const [message] = this.messages;
    const end = message.indexOf(FRAME_END[0]);
    const length = end < 0 ? message.length : end;
    if (length + 1 >= message.length) this.messages.shift();
    else this.messages[0] = message.subarray(length + 1);
    return Buffer.concat([message.subarray(0, length), FRAME_END]);
  }

  private startNext(): Promise<void> | undefined {
    const started = performance.now();
    const [{ rid, verb, payload, fault }] = this.decoder.push(this.nextFrameBytes());
    const answer: Asked["answer"] = ({ reply, failure }) => {
      this.send(rid, verb, reply, failure);
      this.requests--;
      if (this.messages.length > 0 || this.stopping) this.work();
    };
    const request = { peer: this, rid, verb, payload, answer };
    const { host } = this.around;
    const refusal = this.stopping ? stopping() : refusalForSize(host, payload);
    let wait: Promise<void> | undefined;
    this.requests++;
    if (fault) host.refuse(request, badRequest("a frame is rid, verb and payload, with byte 0x1E between them"));
    else if (refusal) host.refuse(request, refusal);
    else wait = this.session.onRequest(request) ?? undefined;
    this.spent += performance.now() - started;
    return wait;
  }
}
