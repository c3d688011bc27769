// `_thread` tells which thread serves a connection, and `_exit` ends that thread.
import { threadId } from "node:worker_threads";
import { Saturation } from "../../dist/server/reads/saturation.js";

// A busy thread would lend slow reads to a reader, and on a slow machine any read is slow. Both would then mean that reader.
Saturation.prototype.isReached = () => false;

export default { name: "thread", functions: { _thread: () => threadId, _exit: () => process.exit(3) } };
