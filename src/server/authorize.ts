import { OnqlError } from "../errors.js";
import type { IncomingRequest, Plugin } from "../plugin/index.js";
import { pluginFailure } from "../plugin/registry.js";
import { textOf } from "./outcome.js";
import type { Request } from "./verbs/verb.js";

/** Asks each plugin's `authorize` hook in turn, and rejects if one refuses or fails. */
export async function authorize(
  plugins: readonly Plugin[],
  verb: string,
  { connection, payload }: Request,
): Promise<void> {
  const { admin, remoteAddress } = connection;
  const request: IncomingRequest = { verb, payload: parsed(textOf(payload)), admin, remoteAddress };
  for (const plugin of plugins) {
    let verdict: unknown;
    try {
      verdict = await plugin.authorize?.(request);
    } catch (error) {
      throw pluginFailure(plugin, "authorize", error, "FORBIDDEN");
    }
    if (verdict === false) throw new OnqlError("FORBIDDEN", `plugin "${plugin.name}" refused the request`);
  }
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
