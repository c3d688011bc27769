// What a write is told when it cannot go through the log. Each message says whether it may be sent again.
import { OnqlError } from "../errors.js";
import { CannotFetch } from "./backlog.js";
import { Gone } from "./entry.js";

export function notApplied(reason: string): OnqlError {
  return new OnqlError("UNAVAILABLE", `${reason}; the request was not applied, and may be sent again`);
}

export function outcomeUnknown(reason: string): OnqlError {
  return new OnqlError(
    "UNAVAILABLE",
    `${reason}; the outcome is unknown: the write may still be applied, once at most`,
  );
}

export const NO_QUORUM = "the cluster's log has no quorum, or cannot be reached";
export const FELL_BEHIND = "this node fell behind the log while it waited";
export const BEHIND = "this node is behind the cluster's log, and is catching up";

export function reasonFor(error: unknown): string {
  if (error instanceof CannotFetch || error instanceof Gone) return `${BEHIND}, but ${error.message}`;
  return error instanceof OnqlError ? `this node cannot apply the log (${error.message})` : NO_QUORUM;
}
