// The entry point of each socket thread but the main one.

import { setTimeout as sleep } from "node:timers/promises";
import { receiveMessageOnPort, workerData } from "node:worker_threads";
import { pino } from "pino";
import { Recent } from "../monitoring/recent.js";
import { RemoteReaders } from "../reads/remote-readers.js";
import { exchangeCalls } from "../threads/calls.js";
import { openThread, STOP } from "../threads/thread.js";
import type { Hub, ReaderCalls, SpokeCalls } from "./hub.js";
import { SocketThread, type SocketThreadData } from "./socket-thread.js";
import type { SpokeMessage } from "./spokes.js";

const data: SocketThreadData = workerData;
const { port, engine, ready, close } = await openThread();
const recent = new Recent();
// Listening for the first message alone would lose those that follow it at once.
let first = receiveMessageOnPort(port);
for (; !first; first = receiveMessageOnPort(port)) await sleep(1);
const call = exchangeCalls<SpokeCalls, Hub & ReaderCalls>(first.message.port, {
  recent: (kind) => recent.records(kind),
  clearRecent: () => recent.clear(),
});
const thread = new SocketThread(data, {
  engine,
  recent,
  log: pino({ level: data.logLevel }, { write: (line) => port.postMessage(line) }),
  readers: new RemoteReaders(data.options.readers, call),
  hub: {
    checkPassword: (password, address) => call("checkPassword", password, address),
    recent: (kind) => call("recent", kind),
    clearRecent: () => call("clearRecent"),
    droppedLines: () => call("droppedLines"),
  },
});
await thread.startAdapters();

port.on("message", (message: SpokeMessage | typeof STOP) => {
  if (message === STOP) thread.stop().then(close);
  else if (message.kind === "line") thread.services.writer.connect(message);
  else if (message.kind === "socket") {
    // Before anything else, since the main thread closes what a dead thread had not taken over.
    thread.services.tally.add("adopted", 1);
    thread.accept(message.adapter, message.descriptor, message.trust);
  }
});
ready();
