// Starts the built daemon as a real process on loopback.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { connect } from "./socket.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const DAEMON = join(ROOT, "bin/onqld.js");

export const tempFolder = () => mkdtempSync(join(tmpdir(), "onqld-test-"));
export const removeFolder = (folder) => rmSync(folder, { recursive: true, force: true });

/**
 * Resolves once the daemon listens. A `data` folder that is passed in outlives `stop`.
 * `prefix` is a command that runs node, such as strace; `nodeFlags` go to node itself. `bare` passes no flags but `flags`.
 */
export async function startDaemon({
  data,
  port = 0,
  flags = [],
  env = {},
  prefix = [],
  nodeFlags = [],
  bare,
  cwd,
} = {}) {
  const folder = data ?? tempFolder();
  const options = bare ? flags : ["--host", "127.0.0.1", "--port", String(port), "--data", folder, ...flags];
  const [command, ...args] = [...prefix, process.execPath, ...nodeFlags, DAEMON, ...options];
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  const exited = once(child, "close").then(([code, signal]) => ({ code, signal }));
  const output = [];
  const clients = [];

  async function stop(signal = "SIGTERM") {
    for (const client of clients) client.close();
    child.kill(signal);
    const timer = setTimeout(() => child.kill("SIGKILL"), 30_000);
    const status = await exited;
    clearTimeout(timer);
    if (!data) removeFolder(folder);
    return status;
  }

  const listening = new Promise((resolve) => {
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => {
        output.push(line);
        if (line.includes('"msg":"listening"')) resolve(JSON.parse(line));
      });
    }
  });
  const ready = await Promise.race([listening, exited.then(() => undefined)]);
  if (!ready) {
    const { code } = await stop();
    throw Object.assign(new Error(`the daemon exited with ${code}:\n${output.join("\n")}`), { code, output });
  }
  return {
    /** The fields of the daemon's "listening" log line. */
    ready,
    port: ready.port,
    pid: child.pid,
    data: folder,
    /** Every line that the daemon has printed. */
    output,
    exited,
    stop,
    async connect() {
      const client = await connect(ready.port);
      clients.push(client);
      return client;
    },
  };
}
