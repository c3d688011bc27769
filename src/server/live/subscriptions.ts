import { OnqlError } from "../../errors.js";
import { type Answer, failed } from "../requests/answer.js";
import type { LiveRequest } from "../requests/query-payloads.js";
import type { Peer } from "../requests/request.js";
import type { Tally } from "../threads/tally.js";
import type { Feeds } from "./feeds.js";

/** Frames that go on under one rid after its request was answered, until `unsubscribe` or the peer's end. */
export interface Stream {
  /** It is over. If there is an error, that is to be its last frame. */
  cancel(error: OnqlError | undefined): void;
  /** The peer has caught up with reading. */
  resume?(): void;
}

interface Client {
  readonly byRid: Map<string, Stream>;
  /** While the client is behind with reading: for each live query, what sends its newest result. */
  readonly unsent: Map<Stream, () => void>;
  /** The streams that want to hear when it has caught up. */
  readonly resumable: Set<Stream>;
}

const ENDED_EARLY = "the subscription was ended before its first result";

/** Each peer's live queries and other streams. */
export class Subscriptions {
  private readonly clients = new Map<Peer, Client>();

  constructor(
    private readonly feeds: Feeds,
    private readonly tally: Tally,
    private readonly limit: number,
  ) {}

  /** A rid that is in use replaces its stream. Returns the function by which a stream says that it has ended by itself. */
  addStream(peer: Peer, rid: string, stream: Stream): () => void {
    this.remove(peer, rid);
    const client = this.clientOf(peer);
    if (client.byRid.size >= this.limit) {
      throw new OnqlError("LIMIT_EXCEEDED", `a connection may have ${this.limit} subscriptions at most`);
    }
    client.byRid.set(rid, stream);
    if (stream.resume) client.resumable.add(stream);
    this.tally.add("subscriptions", 1);
    return () => this.forget(peer, rid, stream);
  }

  /** Starts a live query. `answer` gets its first frame. */
  add(peer: Peer, rid: string, request: LiveRequest, answer: (outcome: Answer) => void): void {
    let isAnswered = false;
    const send = (outcome: Answer): void => {
      const isFirst = !isAnswered;
      isAnswered = true;
      if (isFirst) answer(outcome);
      else peer.send(rid, "subscribe", outcome.reply, outcome.failure);
    };
    const stream: Stream = {
      cancel(error) {
        stop();
        if (error) send(failed(error));
        else if (!isAnswered) send(failed(new OnqlError("UNAVAILABLE", ENDED_EARLY)));
      },
    };
    const forget = this.addStream(peer, rid, stream);
    const { unsent } = this.clientOf(peer);
    const receive = (outcome: Answer): void => {
      if (outcome.failure) {
        forget();
        stop();
        send(outcome);
      } else if (peer.congested || unsent.has(stream)) unsent.set(stream, () => send(outcome));
      else send(outcome);
    };
    const stop = this.feeds.follow(request, { peer, receive });
  }

  remove(peer: Peer, rid: string, error?: OnqlError): void {
    const stream = this.clients.get(peer)?.byRid.get(rid);
    if (!stream) return;
    this.forget(peer, rid, stream);
    stream.cancel(error);
  }

  hasAny(peer: Peer): boolean {
    const client = this.clients.get(peer);
    return client !== undefined && client.byRid.size + client.unsent.size > 0;
  }

  /** Ends all of a peer's streams. A result that still waits to be sent is dropped. */
  removeAll(peer: Peer, error?: OnqlError): void {
    for (const rid of [...(this.clients.get(peer)?.byRid.keys() ?? [])]) this.remove(peer, rid, error);
  }

  /** Sends what waited for the client to catch up. */
  resume(peer: Peer): void {
    const client = this.clients.get(peer);
    if (!client) return;
    for (const [stream, send] of client.unsent) {
      if (peer.congested) return;
      client.unsent.delete(stream);
      send();
    }
    for (const stream of client.resumable) stream.resume?.();
    this.feeds.resume(peer);
  }

  close(peer: Peer): void {
    this.removeAll(peer);
    this.clients.delete(peer);
    this.feeds.resume(peer);
  }

  private clientOf(peer: Peer): Client {
    const client = this.clients.get(peer) ?? { byRid: new Map(), unsent: new Map(), resumable: new Set() };
    this.clients.set(peer, client);
    return client;
  }

  private forget(peer: Peer, rid: string, stream: Stream): void {
    const client = this.clients.get(peer);
    if (client?.byRid.get(rid) !== stream) return;
    client.byRid.delete(rid);
    client.unsent.delete(stream);
    client.resumable.delete(stream);
    this.tally.add("subscriptions", -1);
    peer.unsubscribed?.(rid);
  }
}
