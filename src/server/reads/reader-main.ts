// The entry point of a reader thread. It runs one read at a time.
import { workerData } from "node:worker_threads";
import { Meter } from "../../query/index.js";
import { portable } from "../requests/answer.js";
import { limitsWithin, timeLimitOf } from "../requests/request.js";
import { openThread, STOP } from "../threads/thread.js";
import { runRead, runShortRead } from "./query.js";
import type { ReaderRequest } from "./readers.js";

const { port, engine, ready, close } = await openThread();
const signal: Int32Array = workerData.signal;
const isCancelled = (): boolean => Atomics.load(signal, 0) !== 0;

port.on("message", (message: ReaderRequest | typeof STOP) => {
  if (message === STOP) return close();
  const { read, waitedMs } = message;
  const limits = limitsWithin(
    engine.settings.limits,
    read.kind === "live" ? read.request.timeoutMs : timeLimitOf(read.trust),
  );
  const outcome =
    waitedMs === undefined
      ? runShortRead(engine, read)
      : runRead(engine, read, new Meter(limits, isCancelled, waitedMs));
  if (!outcome) return port.postMessage(null);
  const reply = portable(outcome.reply as string);
  return port.postMessage({ ...outcome, reply }, typeof reply === "string" ? [] : [reply.buffer as ArrayBuffer]);
});
ready();
