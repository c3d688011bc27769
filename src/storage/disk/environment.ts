import { existsSync, readFileSync } from "node:fs";
import { constants } from "node:os";
import { ABORT, open, type RootDatabase, type RootDatabaseOptions, type Transaction } from "lmdb";
import { messageOf, OnqlError } from "../../errors.js";
import type { IndexKey } from "../format/index-key.js";
import {
  type HeadAddress,
  headKeys,
  type KeyCodec,
  numberKeys,
  type PageAddress,
  pageKeys,
  type RowAddress,
  rowKeys,
} from "../format/key-bytes.js";

export const FORMAT_VERSION = 2;
export const DATA_FILE = "data.mdb";

/** Address space, not memory or disk. LMDB maps more when the file outgrows it. */
const INITIAL_MAP_BYTES = 2 ** 36;

export type OpenOptions = RootDatabaseOptions & { path: string };

export function openOptions(folder: string): OpenOptions {
  return {
    path: folder,
    noSubdir: false,
    // With overlapping syncs a commit returns before it is on disk.
    overlappingSync: false,
    mapSize: Math.min(INITIAL_MAP_BYTES, Math.floor(addressSpace() / 4 / 2 ** 20) * 2 ** 20),
    maxReaders: 1024,
    permissionsMode: 0o600,
  } as OpenOptions;
}

/** What `ulimit -v` allows. */
function addressSpace(): number {
  const limits = existsSync("/proc/self/limits") ? readFileSync("/proc/self/limits", "utf8") : "";
  return Number(/^Max address space\s+(\d+)/m.exec(limits)?.[1] ?? Number.POSITIVE_INFINITY);
}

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
  /** False if `noOverwrite` found the key taken. A text may be given as its UTF-8. */
  putSync(key: Key, value: Value | Uint8Array, options?: { noOverwrite: boolean }): boolean;
  removeSync(key: Key): void;
}

/** One thread's handle on the LMDB files of a store. */
export class Environment {
  /** The format version, the catalog and the checkpoint. */
  readonly meta: Tree<string, string, string>;
  readonly rows: Tree<RowAddress, number, string>;
  readonly heads: Tree<HeadAddress, IndexKey, Uint8Array>;
  readonly pages: Tree<PageAddress, PageAddress, Uint8Array>;
  readonly history: Tree<number, number, string>;
  /** Format 1 lacks this tree, and has no group key that would read it. */
  readonly counters!: Tree<HeadAddress, IndexKey, string>;
  /** The format that the store had when it was opened. 0 for one that is being created. */
  readonly format: number;
  private readonly root: RootDatabase;
  private readonly copies = new Set<Promise<unknown>>();
  /** Hears when this thread asks for LMDB's write lock, and when it has let it go. */
  onLock: ((held: boolean) => void) | undefined;

  /** Opening for writes takes the write lock, so a thread that only reads would wait for a migration to end. */
  constructor(
    readonly folder: string,
    readonly access: "read" | "write" = "write",
  ) {
    this.root = open({ ...openOptions(folder), readOnly: access === "read" });
    this.meta = this.tree("meta", "string");
    // Before any other tree is opened, since opening one creates it.
    this.format = this.readFormat();
    this.rows = this.tree("rows", "string", rowKeys);
    this.heads = this.tree("heads", "binary", headKeys);
    this.pages = this.tree("pages", "binary", pageKeys);
    this.history = this.tree("history", "string", numberKeys);
    if (this.format > 1 || access === "write") this.counters = this.tree("counters", "string", headKeys);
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
    this.onLock?.(true);
    try {
      this.root.transactionSync(() => (body() ? undefined : ABORT));
    } catch (error) {
      throw asStorageError(error);
    } finally {
      this.onLock?.(false);
    }
  }

  /** For a thread that is ending inside `write`. lmdb-js would keep the write lock, and hang on it as it cleans up. */
  abandonWrite(): void {
    const { env } = this.root as unknown as { env: { writeTxn: unknown; abortTxn(): void } };
    if (!env.writeTxn) return;
    env.abortTxn();
    this.onLock?.(false);
  }

  /** Copies one snapshot into an empty folder, on another thread. */
  async copyTo(folder: string): Promise<void> {
    const copy = this.root.backup(folder, false);
    this.copies.add(copy);
    await copy.finally(() => this.copies.delete(copy));
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.copies);
    await this.root.close();
  }

  private tree<Key, Decoded, Value>(
    name: string,
    encoding: "string" | "binary",
    keyEncoder?: KeyCodec<Key, Decoded>,
  ): Tree<Key, Decoded, Value> {
    const options = { name, encoding, ...(keyEncoder && { keyEncoder }) };
    const tree = this.root.openDB(options) as unknown as Tree<Key, Decoded, Value> | undefined;
    if (!tree) throw new OnqlError("STORAGE_ERROR", `the store in ${this.folder} lacks its tree "${name}"`);
    return tree;
  }

  private readFormat(): number {
    const format = this.meta.get("format");
    const [anyKey] = this.meta.getKeys({ limit: 1 } as Range<string>);
    if (anyKey === undefined && this.access === "write") return 0;
    if (!/^[1-9]\d*$/.test(format ?? "")) {
      throw new OnqlError("STORAGE_ERROR", `the data file in ${this.folder} is not an onqld store`);
    }
    if (Number(format) <= FORMAT_VERSION) return Number(format);
    const versions = `format ${format}, and this onqld reads up to format ${FORMAT_VERSION}`;
    throw new OnqlError("STORAGE_ERROR", `the store in ${this.folder} has the newer ${versions}: upgrade onqld`);
  }
}

/** LMDB's errors carry a numeric code. Others, which the transaction's body threw, are left as they are. */
export function asStorageError(error: unknown): unknown {
  if (!(error instanceof Error) || !("code" in error) || typeof error.code !== "number") return error;
  // LMDB reports a write that only partly fitted as EIO.
  const { ENOSPC, EDQUOT, EFBIG, EIO } = constants.errno;
  const hint = [ENOSPC, EDQUOT, EFBIG, EIO].includes(error.code) ? " (is the disk full?)" : "";
  return new OnqlError("STORAGE_ERROR", `the store failed, and nothing was written${hint}: ${messageOf(error)}`);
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
