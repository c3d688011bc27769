import type { ConnectionOptions } from "node:tls";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };
export type Row = Record<string, Json>;

/** Whose view of the data a request has. */
export interface Scope {
  readonly protopass?: string;
  readonly ctxkey?: string;
  /** Fill `$1`, `$2`… in the context rules and in the query. */
  readonly ctxvalues?: readonly unknown[];
}

export interface ConnectOptions extends Scope {
  readonly host?: string;
  readonly port?: number;
  /** The nodes of one cluster, each `host` or `host:port`, in the order in which they are tried. */
  readonly addresses?: readonly string[];
  readonly tls?: boolean | ConnectionOptions;
  /** Sent with `auth` on every new connection. */
  readonly adminPassword?: string;
  /** How long a request may take; 0 for no limit. Schema changes and backups have none unless the call sets one. */
  readonly timeoutMs?: number;
  /** How long one address may take to accept a connection and answer on it. */
  readonly connectTimeoutMs?: number;
  /** How long a request waits for a lost connection to come back. */
  readonly reconnectMs?: number;
  /** A server that is silent for this long is pinged, and given up if it stays silent as long again. */
  readonly heartbeatMs?: number;
}

export interface CallOptions {
  readonly timeoutMs?: number;
  /** Stops the wait. It does not take back a write that was sent. */
  readonly signal?: AbortSignal;
}

export interface BoundOptions extends CallOptions {
  /** Fill `$name` in a query or an expression. */
  readonly params?: Readonly<Record<string, unknown>>;
}

export interface QueryOptions extends BoundOptions {
  /** In a cluster: catch up with every acknowledged write first. */
  readonly consistent?: boolean;
}

export interface SubscribeOptions extends Omit<BoundOptions, "timeoutMs"> {
  /** Send a new result when this query's result changes, instead of when the subscribed query's does. */
  readonly onquery?: string;
}

export type Returning = "rows" | "ids" | "count";

/** What a write of several rows answers. */
export type Returned<T, R extends Returning> = R extends "count" ? number : R extends "ids" ? (string | number)[] : T[];

export interface InsertOptions<R extends Returning = Returning> extends CallOptions {
  readonly upsert?: boolean;
  readonly returning?: R;
}

/** Which rows a write is for. */
export interface Selection<R extends Returning = Returning> {
  /** A condition, or a query that gives rows of the table or their ids. */
  readonly query?: string;
  readonly ids?: readonly (string | number)[];
  /** Fail with `CONFLICT` unless exactly this many rows match. */
  readonly expect?: number;
  readonly returning?: R;
}

export interface Change<R extends Returning = Returning> extends Selection<R> {
  readonly records?: object;
  /** Expressions over the old row. */
  readonly set?: Readonly<Record<string, string>>;
}

interface Aim {
  readonly db: string;
  readonly table: string;
}

export type BatchOp =
  | ({ readonly verb: "insert"; readonly records: object } & Aim & Omit<InsertOptions, keyof CallOptions>)
  | ({ readonly verb: "update" } & Aim & Change)
  | ({ readonly verb: "delete" } & Aim & Selection)
  | { readonly verb: "onql"; readonly query: string };

export interface ColumnDescription {
  readonly Name: string;
  readonly Type: string;
  readonly DefaultValue: Json;
  readonly Validator: string;
  readonly Formatter: string;
  readonly Indexed: boolean;
}

/** The reply to `["desc", db, table]`. */
export interface TableDescription {
  readonly Name: string;
  readonly PK: string;
  readonly Columns: Readonly<Record<string, ColumnDescription>>;
}

export interface ExportHeader {
  readonly databases: readonly {
    readonly name: string;
    readonly tables: readonly { readonly name: string; readonly schema: TableDescription; readonly count: number }[];
  }[];
  /** Only when everything is exported. */
  readonly protocols?: readonly { readonly password: string; readonly definition: Json }[];
}

export interface ExportRows extends Aim {
  readonly rows: readonly Row[];
}

/** The header comes first, and then the rows of its tables, in its order. */
export type ExportPart = ExportHeader | ExportRows;
