import { Command } from "commander";
import { destination, pino } from "pino";
import { messageOf } from "../errors.js";
import { startDaemon } from "../server/daemon.js";
import { VERSION } from "../version.js";
import { addDaemonFlags, type DaemonFlags, serverOptions } from "./daemon-flags.js";
import { demoHint, loadDemo, temporaryFolder } from "./demo.js";

async function serve(flags: DaemonFlags): Promise<void> {
  // Before the store is opened, so that a signal during the start also closes it.
  const signalled = new Promise<string>((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => resolve(signal));
  });
  const output = destination({ sync: true });
  // A log that cannot be written must not take the database with it.
  output.on("error", () => {});
  const log = pino({ level: flags.logLevel }, output);
  const options = serverOptions(flags.demo ? { ...flags, data: temporaryFolder() } : flags);
  const daemon = await startDaemon(options, log);
  if (flags.demo) await loadDemo(daemon.services.writer);
  const port = await daemon.listen();
  log.info({ host: options.host ?? "127.0.0.1", port, data: options.data, version: VERSION }, "listening");
  if (flags.demo) process.stderr.write(demoHint(port));
  log.info({ signal: await signalled }, "stopping");
  await daemon.stop();
  log.info("stopped");
}

/** The `onqld` command. It ends the process, since a plugin may have left a timer running. */
export async function main(argv: readonly string[]): Promise<never> {
  try {
    const command = new Command("onqld").description("A standalone ONQL database server").version(VERSION);
    await addDaemonFlags(command).action(serve).parseAsync(argv);
    process.exit(0);
  } catch (error) {
    process.stderr.write(`onqld: ${messageOf(error).replace(/\p{Cc}+/gu, " ")}\n`);
    process.exit(1);
  }
}
