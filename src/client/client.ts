import { OnqlError } from "../errors.js";
import { Channel } from "./channel.js";
import { encodePayload } from "./codec.js";
import { exportParts, type Subscription, subscription } from "./streams.js";
import type {
  BatchOp,
  BoundOptions,
  CallOptions,
  Change,
  ConnectOptions,
  ExportPart,
  InsertOptions,
  QueryOptions,
  Returned,
  Returning,
  Row,
  Scope,
  Selection,
  SubscribeOptions,
} from "./types.js";

const READING_COMMANDS: readonly unknown[] = ["databases", "tables", "desc", "plan", "history", "get"];

/** Resolves once one of the addresses has answered. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  const { protopass, ctxkey, ctxvalues } = options;
  if (ctxvalues?.length) checkNotEmpty(options, "ctxkey");
  const channel = new Channel(options);
  await channel.start();
  return new Client(channel, { protopass, ctxkey, ctxvalues });
}

/** The server takes an absent key for no scoping at all, so a role that was undefined would see every row. */
function checkNotEmpty(scope: Scope, key: "protopass" | "ctxkey"): void {
  if (key in scope && !scope[key]) throw new OnqlError("BAD_REQUEST", `the ${key} of a scoped client is empty`);
}

/** Whatever is not known to only read counts as a write, and is never sent twice. */
function onlyReads(verb: string, payload: unknown): boolean {
  if (verb === "schema" || verb === "protocol") return Array.isArray(payload) && READING_COMMANDS.includes(payload[0]);
  return verb === "onql" || verb === "stats";
}

export class Client {
  // Private at run time too, so that logging a client does not print its passwords.
  readonly #channel: Channel;
  readonly #scope: Scope;

  constructor(channel: Channel, scope: Scope) {
    this.#channel = channel;
    this.#scope = scope;
  }

  /** A client on the same connection, whose requests have this protocol or context. */
  scoped(scope: Scope): Client {
    checkNotEmpty(scope, "protopass");
    checkNotEmpty(scope, "ctxkey");
    return new Client(this.#channel, { ...this.#scope, ...scope });
  }

  query<T = unknown>(query: string, options: QueryOptions = {}): Promise<T> {
    return this.#scopedRequest("onql", { query, consistent: options.consistent || undefined }, options);
  }

  explain(query: string, options: BoundOptions & { readonly analyze?: boolean } = {}): Promise<string> {
    return this.#scopedRequest("onql", { query, explain: options.analyze ? "analyze" : true }, options);
  }

  insert<T = Row, R extends Returning = "rows">(
    db: string,
    table: string,
    records: readonly object[],
    options?: InsertOptions<R>,
  ): Promise<Returned<T, R>>;
  insert<T = Row, R extends Returning = "rows">(
    db: string,
    table: string,
    record: object,
    options?: InsertOptions<R>,
  ): Promise<R extends "count" ? number : R extends "ids" ? string | number : T>;
  insert(db: string, table: string, records: object, options: InsertOptions = {}): Promise<unknown> {
    const { upsert, returning } = options;
    return this.#scopedRequest("insert", { db, table, records, upsert, returning }, options);
  }

  update<T = Row, R extends Returning = "rows">(
    db: string,
    table: string,
    change: Change<R>,
    options: BoundOptions = {},
  ): Promise<Returned<T, R>> {
    return this.#scopedRequest("update", { ...change, db, table }, options);
  }

  delete<T = Row, R extends Returning = "rows">(
    db: string,
    table: string,
    selection: Selection<R>,
    options: BoundOptions = {},
  ): Promise<Returned<T, R>> {
    return this.#scopedRequest("delete", { ...selection, db, table }, options);
  }

  /** One transaction. It answers each op's result. */
  batch<T extends unknown[] = unknown[]>(ops: readonly BatchOp[], options: BoundOptions = {}): Promise<T> {
    return this.#scopedRequest("batch", { ops }, options);
  }

  /** The query's result now, and again after each change and each reconnection. */
  subscribe<T = unknown>(query: string, { params, onquery, signal }: SubscribeOptions = {}): Subscription<T> {
    return subscription(this.#channel, encodePayload({ query, onquery, params, ...this.#scope }), signal);
  }

  schema<T = unknown>(command: readonly [string, ...unknown[]], options: CallOptions = {}): Promise<T> {
    // A migration takes as long as its tables are large.
    return this.request("schema", command, onlyReads("schema", command) ? options : { timeoutMs: 0, ...options });
  }

  protocol<T = unknown>(command: readonly [string, ...unknown[]], options?: CallOptions): Promise<T> {
    return this.request("protocol", command, options);
  }

  stats<T = Row>(
    request: { readonly action?: "queries" | "queries_summary" | "clear_queries"; readonly limit?: number } = {},
    options?: CallOptions,
  ): Promise<T> {
    return this.request("stats", request, options);
  }

  /** Has the server write a copy of its store, under its backup folder. */
  backup<T = Row>(name?: string, options?: CallOptions): Promise<T> {
    return this.request("backup", { name }, { timeoutMs: 0, ...options });
  }

  /** One snapshot of everything, a database or a table. The server sends no faster than the parts are taken. */
  export(what: { readonly db?: string; readonly table?: string } = {}): AsyncGenerator<ExportPart> {
    return exportParts(this.#channel, encodePayload(what));
  }

  /** Any verb that has one reply, with the payload as it is given: the client's scope is not added. */
  async request<T = unknown>(verb: string, payload: unknown, options: CallOptions = {}): Promise<T> {
    if (!/^[\w-]+$/.test(verb)) throw new OnqlError("BAD_REQUEST", `${JSON.stringify(verb)} cannot be a verb`);
    const kind = onlyReads(verb, payload) ? "read" : "write";
    return (await this.#channel.request(verb, encodePayload(payload ?? {}), kind, options)) as T;
  }

  /** Waits for the requests in flight and ends the subscriptions, of every client on this connection. */
  close(): Promise<void> {
    return this.#channel.close();
  }

  /** The scope goes last, so that fields which came from a user cannot replace it. */
  #scopedRequest<T>(verb: string, fields: object, options: BoundOptions): Promise<T> {
    return this.request(verb, { ...fields, params: options.params, ...this.#scope }, options);
  }
}
