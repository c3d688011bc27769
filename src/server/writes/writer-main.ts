// The entry point of the writer thread. It puts all the jobs that are waiting into one commit.
import { workerData } from "node:worker_threads";
import { messageOf } from "../../errors.js";
import { Store } from "../../storage/index.js";
import type { ClusterWriter } from "../forwarding/cluster-writer.js";
import type { ThreadOptions } from "../options.js";
import { Tally } from "../threads/tally.js";
import { openThread, STOP } from "../threads/thread.js";
import { AfterCommit } from "./after-commit.js";
import type { JobResult } from "./group.js";
import { commitAlone } from "./group-commit.js";
import { Lines } from "./lines.js";
import type { LineEnd, WriterData, WriterWarning } from "./writer-thread.js";

const { port, engine, ready, close } = await openThread();
const store = new Store(engine.view);
const data: WriterData = workerData;
const warn = (message: string, detail: string): void => port.postMessage({ message, detail } satisfies WriterWarning);
const afterCommit = new AfterCommit(engine, warn);

const lines = new Lines(new Tally(data.tally), wake);
const { queue } = lines;
let working = false;
let stopping = false;
let lastCommit = 0;
const cluster = await joinCluster(data);

/** The NATS client is loaded only here. */
async function joinCluster({ cluster }: ThreadOptions): Promise<ClusterWriter | undefined> {
  if (!cluster) return undefined;
  const { ClusterWriter } = await import("../forwarding/cluster-writer.js");
  const joined = new ClusterWriter(cluster, store, engine, {
    warn,
    announce,
    onStatus: (status) => lines.tellStatus(status),
  });
  await joined.replica.start();
  return joined;
}

function take(message: LineEnd | typeof STOP): void {
  if (message === STOP) stopping = true;
  else lines.add(message);
}

function wake(): void {
  if (working) cluster?.onQueued(queue);
  else if (queue.length > 0 || stopping) work();
}

function announce(results: readonly JobResult[]): void {
  for (const { committed } of results) if (committed) afterCommit.announce(committed);
}

function answer(results: readonly JobResult[]): void {
  lines.answer(
    results.map(({ outcome }) => outcome),
    engine.view.commit !== lastCommit,
  );
  lastCommit = engine.view.commit;
  announce(results);
  // One group in each turn of the event loop, so that the plugins' promises and timers get theirs.
  working = queue.length > 0 || stopping;
  if (working) setImmediate(work);
}

function work(): void {
  lines.collect();
  working = true;
  if (queue.length === 0) finish();
  else if (!cluster) answer(commitAlone(store, engine, queue));
  else if (queue[0].verb !== "checkpoint") cluster.commit(queue).then(answer);
  else cluster.replica.exclusively(() => commitAlone(store, engine, queue)).then(answer);
}

async function finish(): Promise<void> {
  await cluster?.replica.stop();
  await afterCommit.settled();
  try {
    store.checkpoint();
  } catch (error) {
    warn("a checkpoint failed; its changes stay in the journal", messageOf(error));
  }
  await close();
}

port.on("message", (message: LineEnd | typeof STOP) => {
  take(message);
  wake();
});
ready();
