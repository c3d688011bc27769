import { OnqlError } from "../errors.js";
import type { Plugin } from "../plugin/index.js";
import { didYouMean } from "../values/suggest.js";
import { show } from "../values/value.js";
import type { Frame, FrameFault } from "../wire/frames.js";
import { authorize } from "./authorize.js";
import type { Connection } from "./connection.js";
import { failed, type Outcome, payloadOf } from "./outcome.js";
import { badRequest, WRITE_VERBS } from "./payloads.js";
import { auth, protocol, schema, stats } from "./verbs/admin.js";
import { onql, subscribe, unsubscribe, writing } from "./verbs/data.js";
import { exportRows } from "./verbs/export.js";
import type { Request, Services, Verb } from "./verbs/verb.js";

const VERBS = new Map<string, Verb>([
  ...Object.entries({ onql, subscribe, unsubscribe, schema, protocol, stats, auth, export: exportRows }),
  ...WRITE_VERBS.map((verb): [string, Verb] => [verb, writing(verb)]),
]);

/** Takes each frame to its verb, and sees that it gets exactly one reply. */
export class Router {
  private readonly authorizers: readonly Plugin[];

  constructor(private readonly services: Services) {
    this.authorizers = services.engine.settings.plugins.all.filter((plugin) => plugin.authorize);
  }

  route(connection: Connection, frame: Frame): void | Promise<void> {
    const verb = VERBS.get(frame.verb);
    const answer = this.answerer(connection, frame, verb?.kind === "data");
    try {
      if (frame.fault) throw this.faultError(frame.fault);
      if (!verb) throw badRequest(`unknown verb ${show(frame.verb)}${didYouMean(frame.verb, VERBS.keys())}`);
      if (verb.kind === "admin" && !connection.admin) {
        throw new OnqlError("FORBIDDEN", `${frame.verb} needs the admin password: send "auth" first`);
      }
      const request: Request = { connection, rid: frame.rid, payload: payloadOf(frame.payload), answer };
      const wait =
        this.authorizers.length === 0
          ? verb.handle(this.services, request)
          : this.handleIfAuthorized(frame.verb, verb, request);
      return wait ? wait.catch((error) => answer(failed(error))) : undefined;
    } catch (error) {
      return answer(failed(error));
    }
  }

  private async handleIfAuthorized(name: string, verb: Verb, request: Request): Promise<void> {
    await authorize(this.authorizers, name, request);
    if (request.connection.closed) throw new OnqlError("UNAVAILABLE", "the connection closed before the request ran");
    await verb.handle(this.services, request);
  }

  private answerer(connection: Connection, { rid, verb, payload }: Frame, isData: boolean): Request["answer"] {
    const { stats, log } = this.services;
    const size = payload.length;
    const started = performance.now();
    if (isData) stats.running++;
    return ({ reply, query = "", failure }: Outcome) => {
      connection.send(rid, verb, reply);
      if (failure?.trace !== undefined || failure?.code === "STORAGE_ERROR") {
        log.error({ verb, code: failure.code, trace: failure.trace }, failure.message);
      }
      if (isData) {
        stats.running--;
        const duration = performance.now() - started;
        stats.record({
          query,
          target: verb,
          timestamp: Date.now() - Math.floor(duration),
          duration_ms: duration,
          request_size: size,
          response_size: typeof reply === "string" ? Buffer.byteLength(reply) : reply.length,
          error: failure?.message,
        });
      }
      connection.done(size);
    };
  }

  private faultError(fault: FrameFault): OnqlError {
    switch (fault) {
      case "incomplete":
        return badRequest("a frame has three fields: rid, verb and payload, with byte 0x1E between them");
      case "not-utf8":
        return badRequest("the frame is not valid UTF-8");
      case "too-large": {
        const { frameBytes } = this.services.options.limits;
        return new OnqlError(
          "LIMIT_EXCEEDED",
          `the frame is too large: one may have ${frameBytes} bytes, while the server has room`,
        );
      }
    }
  }
}
