import { setTimeout as sleep } from "node:timers/promises";
import type { OnqlError } from "../errors.js";
import type { Channel } from "./channel.js";
import { encodePayload } from "./codec.js";
import type { Link } from "./link.js";
import type { ExportPart } from "./types.js";

const RESUBSCRIBE_MS = 100;
/** How many frames of an export may wait for the consumer before the socket is no longer read. */
const FRAMES_AHEAD = 4;

/** Carries values from callbacks to one consumer. Unlike a generator's, its `return` ends a `next` that is waiting. */
export class Inbox<T> implements AsyncIterableIterator<T> {
  readonly items: T[] = [];
  ended = false;
  private failure: { readonly error: unknown } | undefined;
  private wakers: (() => void)[] = [];
  private readonly abort = (): void => void this.return();

  constructor(
    private readonly hooks: { onEnd(): void; onTake?(): void },
    private readonly signal?: AbortSignal,
  ) {
    this.ended = signal?.aborted ?? false;
    signal?.addEventListener("abort", this.abort);
  }

  push(item: T): void {
    if (!this.ended) this.items.push(item);
    this.wake();
  }

  /** What has arrived is still delivered, and then the error if there is one. */
  end(error?: unknown): void {
    if (this.ended) return;
    this.ended = true;
    this.failure = error === undefined ? undefined : { error };
    this.signal?.removeEventListener("abort", this.abort);
    this.hooks.onEnd();
    this.wake();
  }

  async next(): Promise<IteratorResult<T, undefined>> {
    while (this.items.length === 0 && !this.ended) await new Promise<void>((wake) => this.wakers.push(wake));
    if (this.items.length > 0) {
      const value = this.items.shift() as T;
      this.hooks.onTake?.();
      return { done: false, value };
    }
    const { failure } = this;
    this.failure = undefined;
    if (failure) throw failure.error;
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.items.length = 0;
    this.end();
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private wake(): void {
    for (const wake of this.wakers.splice(0)) wake();
  }
}

export interface Subscription<T> extends AsyncIterableIterator<T> {
  /** Unsubscribes, as leaving a `for await` loop does. */
  return(): Promise<IteratorResult<T, undefined>>;
}

/** Keeps only the newest result for a slow consumer, and subscribes again for as long as the server is away. */
export function subscription<T>(channel: Channel, payload: string, signal?: AbortSignal): Subscription<T> {
  let live: { link: Link; rid: string } | undefined;
  const onEnd = (): void => {
    live?.link.tell("unsubscribe", encodePayload({ rid: live.rid }));
    live?.link.forget(live.rid);
  };
  const inbox = new Inbox<T>({ onEnd }, signal);
  const fail = (error: OnqlError): void => {
    live = undefined;
    if (channel.closed) inbox.end();
    else if (error.code === "UNAVAILABLE") sleep(RESUBSCRIBE_MS).then(start);
    else inbox.end(error);
  };
  const onData = (data: unknown): void => {
    inbox.items.length = 0;
    inbox.push(data as T);
  };
  const use = (link: Link): void => {
    if (inbox.ended) return;
    live = { link, rid: link.send("subscribe", payload, { kind: "stream", onData, onError: fail, onLost: fail }) };
  };
  const start = (): void => {
    if (!inbox.ended) channel.withLink({ use, fail });
  };
  start();
  return inbox;
}

/** An export has a connection to itself, so that holding it back delays no other request. */
export async function* exportParts(channel: Channel, payload: string): AsyncGenerator<ExportPart> {
  const link = await channel.dial();
  const pace = (): void => link.setReading(inbox.items.length < FRAMES_AHEAD);
  const inbox = new Inbox<ExportPart>({ onEnd: () => link.destroy(), onTake: pace });
  const fail = (error: OnqlError): void => inbox.end(error);
  const onData = (data: unknown): void => {
    if ("done" in (data as object)) inbox.end();
    else inbox.push(data as ExportPart);
    pace();
  };
  link.send("export", payload, { kind: "stream", onData, onError: fail, onLost: fail });
  yield* inbox;
}
