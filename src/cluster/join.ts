import { hash } from "node:crypto";
import type { Store } from "../storage/index.js";
import { blobName } from "./blobs.js";
import { decodeEntry, ENTRY_FORMAT, type Entry, encodeEntry, encodePosition, Incompatible } from "./entry.js";
import { after, type Follower, foreignStore } from "./follower.js";
import type { Log } from "./log.js";
import { uploadStore } from "./snapshots.js";

/** Makes sure that the store may follow this log. A single node's store with data in it seeds an empty log. */
export async function join(log: Log, store: Store, follower: Follower): Promise<void> {
  const { first, last, hasQuorum } = await log.state();
  if (!hasQuorum) throw new Error("the stream has no quorum");
  const { cluster, sequence } = follower.position;
  if (cluster === "" && store.view.commit > 0) await seed(log, store, last);
  else if (cluster !== "") {
    if (last === 0) throw foreignStore();
    // If JetStream has dropped every message, the next entry or a snapshot shows whose log it is.
    if (first <= last || sequence > last) await checkLastEntry(log, follower, last);
  }
  follower.hear(last);
}

async function checkLastEntry(log: Log, follower: Follower, last: number): Promise<void> {
  const message = await log.read(last);
  if (!message) throw new Error("the log's last message cannot be read");
  // A node that lost the race for the very first entry may have left a void one under another cluster's id.
  const entry = decodeEntry(message);
  if (entry.after.sequence > 0 || last === 1) follower.checkCluster(entry.cluster);
}

async function seed(log: Log, store: Store, last: number): Promise<void> {
  store.checkpoint();
  // The id follows from the store, so that a node which crashed while it seeded knows its seed again.
  const id = hash("sha256", store.view.cursor).slice(0, 24);
  const blob = blobName("change", 0, id);
  const entry: Entry = {
    format: ENTRY_FORMAT,
    cluster: id,
    id,
    after: { sequence: 0, entry: "" },
    kind: "seed",
    blob,
    body: "",
  };
  if (last === 0) {
    await uploadStore(log, store.view, blob);
    await log.append(encodeEntry(entry), 0);
  }
  const first = await log.read(1);
  if (!first && last === 0) throw new Error("the log did not take the seed");
  if (!first || decodeEntry(first).id !== id) {
    throw new Incompatible(
      "the store has data of its own, and the cluster is not empty; to join it, start with an empty data folder",
    );
  }
  store.commit(encodePosition(after(entry, { cluster: "", sequence: 0, entry: "" })));
}
