import { ABORT, open, type RootDatabase, type RootDatabaseOptions, type Transaction } from "lmdb";
import { messageOf, OnqlError } from "../errors.js";
import type { IndexKey } from "./index-key.js";
import {
  type HeadAddress,
  headKeys,
  type KeyCodec,
  numberKeys,
  type PageAddress,
  pageKeys,
  type RowAddress,
  rowKeys,
} from "./key-bytes.js";

export const FORMAT_VERSION = 1;
export const DATA_FILE = "data.mdb";

/** Address space, not memory or disk. LMDB maps more when the file outgrows it. */
const INITIAL_MAP_BYTES = 2 ** 36;

export interface Range<Key> {
  readonly start: Key;
  readonly end: Key;
  readonly reverse?: boolean;
  readonly exclusiveStart?: boolean;
  readonly inclusiveEnd?: boolean;
  readonly offset?: number;
  readonly limit?: number;
  readonly transaction?: Transaction;
}

/** The part of an lmdb-js database that the store uses, typed by its key codec. */
export interface Tree<Key, Decoded, Value> {
  get(key: Key): Value | undefined;
  /** The next read overwrites these bytes. */
  getBinaryFast(key: Key): Uint8Array | undefined;
  getKeys(range: Range<Key>): Iterable<Decoded>;
  getRange(range: Range<Key>): Iterable<{ key: Decoded; value: Value }>;
  putSync(key: Key, value: Value): void;
  removeSync(key: Key): void;
}

/** One thread's handle on the LMDB files of a store. */
export class Environment {
  /** The format version, the catalog and the checkpoint. */
  readonly meta: Tree<string, string, string>;
  readonly rows: Tree<RowAddress, number, string>;
  readonly heads: Tree<HeadAddress, IndexKey, Uint8Array>;
  readonly pages: Tree<PageAddress, PageAddress, Uint8Array>;
  readonly log: Tree<number, number, string>;
  readonly history: Tree<number, number, string>;
  private readonly root: RootDatabase;

  constructor(readonly folder: string) {
    this.root = open({
      path: folder,
      noSubdir: false,
      // With overlapping syncs a commit returns before it is on disk.
      overlappingSync: false,
      mapSize: INITIAL_MAP_BYTES,
      maxReaders: 1024,
      permissionsMode: 0o600,
    } as RootDatabaseOptions & { path: string });
    this.meta = this.tree("meta", "string");
    // Before any other tree is opened, since opening one creates it.
    this.checkFormat();
    this.rows = this.tree("rows", "string", rowKeys);
    this.heads = this.tree("heads", "binary", headKeys);
    this.pages = this.tree("pages", "binary", pageKeys);
    this.log = this.tree("log", "string", numberKeys);
    this.history = this.tree("history", "string", numberKeys);
  }

  /** Lets the next read see the latest commit. Until then, reads in one turn of the event loop share a snapshot. */
  renew(): void {
    this.root.resetReadTxn();
  }

  /** Keeps the current snapshot until `done` is called on the result. */
  pin(): Transaction {
    return this.root.useReadTransaction();
  }

  /** Runs `body` in a write transaction. If it returns true the transaction is on disk when this returns. */
  write(body: () => boolean): void {
    try {
      this.root.transactionSync(() => (body() ? undefined : ABORT));
    } catch (error) {
      throw asStorageError(error);
    }
  }

  /** Whether another live process has this store open. The kernel forgets a process that was killed. */
  isShared(): boolean {
    this.meta.get("format");
    this.root.readerCheck();
    const owners = this.root.readerList().match(/^\s*\d+/gm) ?? [];
    return owners.some((owner) => Number(owner) !== process.pid);
  }

  close(): Promise<void> {
    return this.root.close();
  }

  private tree<Key, Decoded, Value>(
    name: string,
    encoding: "string" | "binary",
    keyEncoder?: KeyCodec<Key, Decoded>,
  ): Tree<Key, Decoded, Value> {
    const options = { name, encoding, ...(keyEncoder && { keyEncoder }) };
    return this.root.openDB(options) as unknown as Tree<Key, Decoded, Value>;
  }

  private checkFormat(): void {
    const format = this.meta.get("format");
    if (format === undefined) this.meta.putSync("format", String(FORMAT_VERSION));
    else if (format !== String(FORMAT_VERSION)) {
      const versions = `format ${format}, and this onqld reads format ${FORMAT_VERSION}`;
      throw new OnqlError("STORAGE_ERROR", `the store in ${this.folder} has the newer ${versions}: upgrade onqld`);
    }
  }
}

/** LMDB's errors carry a numeric code. Others, which the transaction's body threw, are left as they are. */
export function asStorageError(error: unknown): unknown {
  if (!(error instanceof Error) || !("code" in error) || typeof error.code !== "number") return error;
  return new OnqlError("STORAGE_ERROR", `the store failed, and nothing was written: ${messageOf(error)}`);
}

/** Removes a range in batches, since a tree must not change under an open cursor. */
export function removeRange<Key, Decoded>(
  tree: Tree<Key, Decoded, unknown>,
  range: Range<Key>,
  address: (decoded: Decoded) => Key,
): void {
  for (let more = true; more; ) {
    const keys = [...tree.getKeys({ ...range, limit: 4096 })];
    for (const key of keys) tree.removeSync(address(key));
    more = keys.length > 0;
  }
}
