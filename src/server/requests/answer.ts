import { type ErrorCode, OnqlError } from "../../errors.js";
import { asStorageError } from "../../storage/index.js";
import { failureEnvelope } from "../../wire/index.js";

/** Text, or for a large one its bytes, which move between threads without being copied or decoded. */
export type Payload = string | Uint8Array;

/** How a request ended. It is plain data, so that a thread can send it. */
export interface Answer {
  readonly reply: Payload;
  /** What `stats` shows as a data request's query. */
  readonly query?: string;
  readonly failure?: Failure;
}

export interface Failure {
  readonly code: ErrorCode;
  readonly message: string;
  /** For the log alone: where a bug or a plugin threw. */
  readonly trace?: string;
}

/** From this length on, bytes are cheaper to send to a thread than text. */
const LARGE = 64 * 1024;

export function failed(thrown: unknown, query?: string): Answer {
  const failure = failureOf(asStorageError(thrown));
  return { reply: failureEnvelope(failure.code, failure.message), query, failure };
}

export function failureOf(error: unknown): Failure {
  if (!(error instanceof OnqlError)) {
    return {
      code: "INTERNAL_PANIC",
      message: "the request hit an internal error; the server's log has its trace",
      trace: traceOf(error),
    };
  }
  return {
    code: error.code,
    message: error.message,
    trace: error.cause === undefined ? undefined : traceOf(error.cause),
  };
}

/** An exception's type and frames. Its message is left out, since that may quote a row. */
export function traceOf(error: unknown): string {
  if (!(error instanceof Error)) return `a thrown ${typeof error}`;
  const stack = error.stack ?? "";
  const afterMessage = stack.slice(stack.indexOf(error.message) + error.message.length);
  const frames = afterMessage.split("\n").filter((line) => /^\s+at /.test(line));
  return [error instanceof OnqlError ? error.code : error.name, ...frames].join("\n");
}

export function textOf(payload: Payload): string {
  return typeof payload === "string"
    ? payload
    : Buffer.from(payload.buffer, payload.byteOffset, payload.length).toString();
}

/** Text in the form in which it is best sent to another thread. */
export function portable(text: string): Payload {
  return text.length < LARGE ? text : new TextEncoder().encode(text);
}
