import type { z } from "zod";
import { didYouMean } from "./suggest.js";
import { show } from "./value.js";

/** The first thing that zod found wrong with an object, as one phrase. It never repeats a value. */
export function explainIssue(error: z.ZodError, { shape }: { readonly shape: object }): string {
  const [issue] = error.issues;
  const unknown = error.issues.find((other) => other.code === "unrecognized_keys")?.keys[0];
  if (unknown !== undefined) return `unknown key ${show(unknown)}${didYouMean(unknown, Object.keys(shape))}`;
  const message = issue.message.replace(/^Invalid (input|option): /, "");
  if (issue.path.length === 0) return message;
  const key = show(issue.path.join("."));
  return message.endsWith("received undefined") ? `${key} is missing` : `${key}: ${message}`;
}
