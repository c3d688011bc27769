// Loaded before the daemon, it shows it a machine of two cores. Each SIGUSR2 saturates the main thread, and the second
// also leaves a core idle.
import { syncBuiltinESMExports } from "node:module";
import os from "node:os";
import { isMainThread } from "node:worker_threads";

let signals = 0;
const spin = () => setImmediate(spin);
if (isMainThread) process.on("SIGUSR2", () => ++signals === 1 && spin());
os.availableParallelism = () => 2;
os.cpus = () => [{ times: { idle: signals > 1 ? performance.now() : 1 } }];
syncBuiltinESMExports();
