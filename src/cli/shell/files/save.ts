import { createWriteStream, existsSync, realpathSync, renameSync, rmSync, statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { escapedLines } from "../render.js";
import { expandHome, fileError } from "./text.js";

async function* forTerminal(chunks: Iterable<string> | AsyncIterable<string>): AsyncGenerator<string> {
  for await (const chunk of chunks) yield escapedLines(chunk.replaceAll("\r\n", "\n"));
}

/** Writes a file whole or not at all, so that a failure leaves an older one as it was. `-` is standard output. */
export async function save(
  name: string,
  chunks: Iterable<string> | AsyncIterable<string>,
  mode = 0o666,
): Promise<void> {
  if (name === "-")
    return pipeline(process.stdout.isTTY ? forTerminal(chunks) : chunks, process.stdout, { end: false });
  const path = expandHome(name);
  let partial: string | undefined;
  const discard = (): void => void (partial && rmSync(partial, { force: true }));
  process.on("exit", discard);
  try {
    if (existsSync(path) && !statSync(path).isFile()) return await pipeline(chunks, createWriteStream(path));
    const target = existsSync(path) ? realpathSync(path) : path;
    partial = `${target}.${process.pid}.partial`;
    await pipeline(chunks, createWriteStream(partial, { mode, flags: "wx", flush: true }));
    renameSync(partial, target);
  } catch (error) {
    throw error instanceof Error && "syscall" in error ? fileError("write", name, error) : error;
  } finally {
    process.off("exit", discard);
    discard();
  }
}
