import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Store, View } from "../storage/index.js";
import { dumpStore, restoreStore } from "../storage/index.js";
import { blobName, expand, type StoredObject } from "./blobs.js";
import { decodePosition, encodePosition, newId, type Position } from "./entry.js";
import type { Log } from "./log.js";

/** Uploads the store as it is when this is called. It may change while the upload runs. */
export async function uploadStore(log: Log, view: View, name: string): Promise<void> {
  const dump = dumpStore(view);
  try {
    await log.blobs.put(name, dump.parts);
  } finally {
    dump.release();
  }
}

/** Replaces the store with an uploaded one. That is one transaction, which cannot wait, so the parts go to a file first. */
export async function downloadStore(log: Log, store: Store, name: string, position: Position): Promise<void> {
  const path = join(store.view.env.folder, "snapshot.download");
  const file = openSync(path, "w+", 0o600);
  try {
    unlinkSync(path);
    const sizes: number[] = [];
    for await (const part of log.blobs.get(name)) {
      writeFileSync(file, part);
      sizes.push(part.length);
    }
    restoreStore(store, partsIn(file, sizes), encodePosition(position));
  } finally {
    closeSync(file);
  }
}

function* partsIn(file: number, sizes: readonly number[]): Generator<string> {
  let offset = 0;
  for (const size of sizes) {
    const part = Buffer.allocUnsafe(size);
    offset += readSync(file, part, 0, size, offset);
    yield expand(part).toString();
  }
}

/** Older objects first. Snapshots of one position are in the order of the time in their names, each before its parts. */
function byAge(a: StoredObject, b: StoredObject): number {
  return a.sequence - b.sequence || Number(a.name > b.name) - Number(a.name < b.name);
}

/** Newest first. */
function snapshotsAmong(objects: readonly StoredObject[]): StoredObject[] {
  return objects.filter(({ kind, isWhole }) => kind === "snapshot" && isWhole).sort((a, b) => byAge(b, a));
}

/** The newest snapshot, with the position that it holds. */
export async function latestSnapshot(log: Log): Promise<{ name: string; position: Position } | undefined> {
  const [latest] = snapshotsAmong(await log.blobs.list());
  if (!latest) return undefined;
  const [, sequence, cluster, entry] = latest.name.split("-");
  return { name: latest.name, position: { cluster, sequence: Number(sequence), entry } };
}

/** Snapshots the store, and trims the log up to `margin` messages before it, which spares a slow node the snapshot. */
export async function snapshotAndTrim(log: Log, view: View, margin: number): Promise<void> {
  const { cluster, sequence, entry } = decodePosition(view.position);
  // Two nodes may snapshot one position, and their parts must not mix.
  await uploadStore(log, view, blobName("snapshot", sequence, `${cluster}-${entry}-${Date.now()}-${newId()}`));
  const first = sequence - margin;
  if (first > 1) await log.trim(first);

  // The snapshot before stays, since a node may be in the middle of it.
  const objects = await log.blobs.list();
  const oldestKept = snapshotsAmong(objects).at(1);
  if (!oldestKept) return;
  const isNeeded = (object: StoredObject): boolean =>
    object.kind === "snapshot"
      ? byAge(object, oldestKept) >= 0
      : object.sequence >= Math.min(oldestKept.sequence, first - 1);
  const unneeded = objects.filter((object) => !isNeeded(object)).sort((a, b) => Number(b.isWhole) - Number(a.isWhole));
  for (const object of unneeded) await log.blobs.remove(object);
}
