// The entry point of the writer thread. It puts all the jobs that are waiting into one commit.
import { receiveMessageOnPort } from "node:worker_threads";
import { messageOf } from "../../errors.js";
import { Store } from "../../storage/store.js";
import { buffersOf } from "../outcome.js";
import { AfterCommit } from "./after-commit.js";
import { commitGroup } from "./group-commit.js";
import { openThread, STOP } from "./thread.js";
import type { WriteJob, WriterReply } from "./writer.js";

/** How long the writer must have had nothing to do before it folds a small backlog. */
const IDLE_MS = 200;
/** After a fold has failed, as on a full disk, this long passes before the next. */
const FOLD_RETRY_MS = 5000;

const { port, engine, ready, close } = await openThread();
const store = new Store(engine.view);
const send = (reply: WriterReply, transfer: ArrayBuffer[] = []): void => port.postMessage(reply, transfer);
const warn = (message: string, detail: string): void => send({ kind: "warning", message, detail });
const afterCommit = new AfterCommit(engine, warn);

const queue: WriteJob[] = [];
let stopping = false;
let foldAfter = 0;
const idleTimer = setTimeout(() => foldIfDue(true), IDLE_MS);

function take(message: readonly WriteJob[] | typeof STOP): void {
  if (message === STOP) stopping = true;
  else for (const job of message) queue.push(job);
}

function fold(): void {
  try {
    store.fold();
  } catch (error) {
    foldAfter = Date.now() + FOLD_RETRY_MS;
    warn("a checkpoint failed; its changes stay in the journal", messageOf(error));
  }
}

function foldIfDue(idle: boolean): void {
  if (!stopping && store.isFoldDue(idle) && Date.now() >= foldAfter) fold();
}

/** One group in each turn of the event loop, so that the plugins' promises and timers get theirs. */
function work(): void {
  for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) take(next.message);
  if (queue.length > 0) {
    const results = commitGroup(store, engine, queue);
    queue.splice(0, results.length);
    const outcomes = results.map(({ outcome }) => outcome);
    send({ kind: "outcomes", outcomes }, buffersOf(outcomes.map(({ reply }) => reply)));
    for (const { committed } of results) if (committed) afterCommit.announce(committed);
    foldIfDue(false);
    idleTimer.refresh();
  }
  if (queue.length > 0) setImmediate(work);
  else if (stopping) afterCommit.settled().then(fold).then(close);
}

port.on("message", (message: readonly WriteJob[] | typeof STOP) => {
  const isScheduled = queue.length > 0;
  take(message);
  if (!isScheduled) work();
});
ready();
