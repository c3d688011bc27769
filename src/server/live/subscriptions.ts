import { OnqlError } from "../../errors.js";
import type { Connection } from "../connection.js";
import { failed, type Outcome, type Payload } from "../outcome.js";
import type { LiveRequest } from "../payloads.js";
import type { Feeds } from "./feeds.js";

interface Subscription {
  readonly stop: () => void;
  /** Until its first frame: answers the `subscribe` request. */
  first: ((outcome: Outcome) => void) | undefined;
}

interface Client {
  readonly byRid: Map<string, Subscription>;
  /** The newest frame of each subscription, while the client is behind with reading. */
  readonly unsent: Map<string, Payload>;
}

/** Each connection's subscriptions. */
export class Subscriptions {
  count = 0;
  private readonly clients = new Map<Connection, Client>();

  constructor(
    private readonly feeds: Feeds,
    private readonly limit: number,
  ) {}

  /** A rid that is in use replaces its subscription. */
  add(connection: Connection, rid: string, request: LiveRequest, first: (outcome: Outcome) => void): void {
    this.remove(connection, rid);
    const client = this.clients.get(connection) ?? { byRid: new Map(), unsent: new Map() };
    this.clients.set(connection, client);
    if (client.byRid.size >= this.limit) {
      throw new OnqlError("LIMIT_EXCEEDED", `a connection may have ${this.limit} subscriptions at most`);
    }
    const stop = this.feeds.follow(request, (outcome) => {
      const { first: answer } = subscription;
      subscription.first = undefined;
      if (outcome.failure) this.remove(connection, rid);
      if (answer) answer(outcome);
      else if (!outcome.failure && (connection.congested || client.unsent.has(rid)))
        client.unsent.set(rid, outcome.reply);
      else connection.send(rid, "subscribe", outcome.reply);
    });
    const subscription: Subscription = { stop, first };
    client.byRid.set(rid, subscription);
    this.count++;
  }

  remove(connection: Connection, rid: string): void {
    const client = this.clients.get(connection);
    const subscription = client?.byRid.get(rid);
    if (!client || !subscription) return;
    client.byRid.delete(rid);
    client.unsent.delete(rid);
    this.count--;
    subscription.stop();
    subscription.first?.(failed(new OnqlError("UNAVAILABLE", "the subscription was ended before its first result")));
  }

  /** Sends what waited for the client to catch up. */
  resume(connection: Connection): void {
    const unsent = this.clients.get(connection)?.unsent ?? new Map<string, Payload>();
    for (const [rid, reply] of unsent) {
      if (connection.congested) return;
      unsent.delete(rid);
      connection.send(rid, "subscribe", reply);
    }
  }

  close(connection: Connection): void {
    for (const rid of this.clients.get(connection)?.byRid.keys() ?? []) this.remove(connection, rid);
    this.clients.delete(connection);
  }
}
