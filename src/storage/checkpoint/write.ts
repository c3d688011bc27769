import { truncateSync } from "node:fs";
import { OnqlError } from "../../errors.js";
import type { Environment } from "../disk/environment.js";
import type { Shared } from "../disk/shared.js";
import { JournalReader, type Place } from "../journal/reader.js";
import { pruneSegments, segmentPath } from "../journal/segments.js";
import { type Checkpoint, placeAfter, putCheckpoint, readCatalog, readCheckpoint } from "./checkpoint.js";
import { Loader } from "./loader.js";

// A checkpoint copies sealed segments of the journal into LMDB, in one transaction:
//
//   before    LMDB: up to 40    journal-7: 41 to 43, sealed    journal-8: 44 …, growing
//   after     LMDB: up to 43    journal-7: kept as history     journal-8: 44 …, growing
//
// It reads nothing but the files, so any thread can write one. Mostly the checkpointer does. When the writer cannot
// go on without one, it calls the same function: LMDB's write lock makes it wait, and then it finds the work done.

/**
 * Brings LMDB up to `commit`, which must be the last of a sealed segment. After one that is not `followable`, other
 * threads start again from LMDB and do not read these commits.
 */
export function writeCheckpoint(env: Environment, shared: Shared, commit: number, followable = true): void {
  let end: Place | undefined;
  env.write(() => {
    const last = readCheckpoint(env);
    if (last.commit >= commit) return false;
    const loader = new Loader(env, readCatalog(env), last.tables);
    end = replay(env.folder, last, commit, loader);
    const journal = { segment: end.segment + 1, salt: last.journal.salt };
    const since = followable ? last.commit : undefined;
    putCheckpoint(env, { store: last.store, ...end.point, journal, since, tables: loader.finish() });
    return true;
  });
  shared.stored.raise(commit);
  if (end) retire(env.folder, end, shared);
}

function replay(folder: string, last: Checkpoint, commit: number, loader: Loader): Place {
  const journal = new JournalReader(folder, last.store, placeAfter(last));
  try {
    while (journal.place.point.commit < commit) {
      const record = journal.next(commit);
      if (record?.kind !== "rows") {
        throw new OnqlError(
          "STORAGE_ERROR",
          `commit ${journal.place.point.commit + 1} cannot be read from the journal`,
        );
      }
      loader.addEncoded(record.body);
    }
    return journal.place;
  } finally {
    journal.close();
  }
}

/** Gives back the space that the journal no longer needs, now that LMDB holds all up to `end`. */
export function retire(folder: string, end: Place, shared: Shared): void {
  try {
    pruneSegments(folder, end.offset > 0 ? end.segment + 1 : end.segment, shared.keepBytes.get());
    if (end.offset > 0) truncateSync(segmentPath(folder, end.segment), end.offset);
  } catch {
    // The checkpoint stands, and the next one prunes again. The segment itself may just have been pruned.
  }
}
