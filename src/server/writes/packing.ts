// Between threads an object costs several times what its values do, since each key is written and looked up again. So
// jobs and outcomes travel as flat lists, three values for each.
import type { Answer, Failure, Payload } from "../requests/answer.js";
import { ADMIN, NOT_ADMIN, type Trust } from "../requests/request.js";
import type { WriteJob } from "./writer.js";

export class Parcel {
  readonly values: unknown[] = [];
  /** For the transfer list. */
  readonly buffers: ArrayBuffer[] = [];

  get count(): number {
    return this.values.length / 3;
  }

  addJob({ payload, verb, trust }: WriteJob): void {
    this.add(payload, verb, trust.kind === "open" ? trust.admin : trust);
  }

  addOutcome({ reply, query, failure }: Answer): void {
    this.add(reply, query, failure);
  }

  private add(payload: Payload, second: unknown, third: unknown): void {
    this.values.push(payload, second, third);
    if (typeof payload !== "string") this.buffers.push(payload.buffer as ArrayBuffer);
  }
}

export function jobsIn(values: readonly unknown[]): WriteJob[] {
  const jobs: WriteJob[] = [];
  for (let at = 0; at < values.length; at += 3) {
    const packed = values[at + 2] as Trust | boolean;
    const trust = packed === true ? ADMIN : packed === false ? NOT_ADMIN : packed;
    jobs.push({ verb: values[at + 1] as WriteJob["verb"], payload: values[at] as Payload, trust });
  }
  return jobs;
}

export function outcomesIn(values: readonly unknown[]): Answer[] {
  const outcomes: Answer[] = [];
  for (let at = 0; at < values.length; at += 3) {
    const failure = values[at + 2] as Failure | undefined;
    outcomes.push({ reply: values[at] as Payload, query: values[at + 1] as string | undefined, failure });
  }
  return outcomes;
}
