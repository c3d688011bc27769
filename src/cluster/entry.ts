import { randomBytes } from "node:crypto";

/** How far into the log a store is. It is stored with the data, in the same commit. */
export interface Position {
  /** "" until the store has applied an entry. */
  readonly cluster: string;
  /** The last message that it has read. */
  readonly sequence: number;
  /** The id of the last entry that it has applied. */
  readonly entry: string;
}

/** One message of the log. */
export interface Entry {
  readonly format: number;
  readonly cluster: string;
  readonly id: string;
  /** The position that it was computed at. It is void unless the entry before it is still the last one. */
  readonly after: Omit<Position, "cluster">;
  /** `rows` has a store's encoded changes, `catalog` a CatalogChange as JSON, and `seed` a whole store. */
  readonly kind: "rows" | "catalog" | "seed";
  /** When it was computed, in epoch milliseconds. Entries of format 1 lack this and the next three. */
  readonly time?: number;
  /** The run of entries by one node that it belongs to. */
  readonly term?: string;
  /** Set if the body starts with a line of JSON: the replies to errands, by their ids. */
  readonly hasReplies?: boolean;
  /** Set if its node had no work of its own in it. */
  readonly onlyErrands?: boolean;
  /** Set if the body is too large for a message, and is in the object store under this name. */
  readonly blob?: string;
  readonly body: string;
}

/** What a node learns from an entry that took effect. */
export interface Applied extends Pick<Entry, "id" | "term" | "onlyErrands"> {
  readonly replies: string | undefined;
}

/** A node of format 1 knows no constraints, so it must stop at the first entry of this one. Both are read. */
export const ENTRY_FORMAT = 2;

/** Takes apart the body of an entry of rows. */
export function splitBody(entry: Entry, body: string): Applied & { readonly changes: string } {
  const { id, term, onlyErrands, hasReplies } = entry;
  const split = hasReplies ? body.indexOf("\n") : -1;
  return {
    id,
    term,
    onlyErrands,
    replies: hasReplies ? body.slice(0, split) : undefined,
    changes: body.slice(split + 1),
  };
}

export function newId(): string {
  return randomBytes(12).toString("hex");
}

export function encodePosition({ cluster, sequence, entry }: Position): string {
  return `${cluster} ${sequence} ${entry}`;
}

export function decodePosition(text: string): Position {
  const [cluster, sequence = "0", entry = ""] = text.split(" ");
  return { cluster, sequence: Number(sequence), entry };
}

/** A line of JSON, and then the body. */
export function encodeEntry({ body, ...header }: Entry): Uint8Array {
  return Buffer.from(`${JSON.stringify(header)}\n${body}`);
}

export function decodeEntry(bytes: Uint8Array): Entry {
  const text = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();
  const split = text.indexOf("\n");
  return { ...JSON.parse(text.slice(0, split)), body: text.slice(split + 1) };
}

/** A fault that waiting does not mend. The node takes no more writes until an operator has acted. */
export class Incompatible extends Error {}

/** JetStream no longer has a message or an object that the node needs. Only a snapshot gets it past that. */
export class Gone extends Error {}
