// Runs the built shell as a real process, in a folder of its own.
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { ROOT, removeFolder, startDaemon, tempFolder } from "../support/daemon.js";

export const SHELL = join(ROOT, "bin/onql.js");

/** Starts one daemon for the test file. */
export function shellFixture(flags = []) {
  const fixture = {
    folder: tempFolder(),
    file(name, content) {
      writeFileSync(join(fixture.folder, name), content);
      return name;
    },
    /** Resolves to the exit code, both streams, and a way to the results. */
    run: (args, { input = "", env } = {}) =>
      new Promise((resolve) => {
        const all = [SHELL, "--port", String(fixture.daemon.port), ...args];
        const options = { cwd: fixture.folder, env: { ...process.env, ...env } };
        const results = (stdout) => stdout.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));
        const child = execFile(process.execPath, all, options, (_, stdout, stderr) =>
          resolve({ code: child.exitCode, stdout, stderr, results: () => results(stdout) }),
        );
        child.stdin.on("error", () => {}).end(input);
      }),
    script: (...lines) => fixture.run([], { input: lines.join("\n") }),
  };
  beforeAll(async () => {
    fixture.daemon = await startDaemon({ flags });
    fixture.wire = await fixture.daemon.connect();
  });
  afterAll(async () => {
    await fixture.daemon.stop();
    removeFolder(fixture.folder);
  });
  return fixture;
}
