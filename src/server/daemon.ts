import type { Logger } from "pino";
import { messageOf } from "../errors.js";
import { FUNCTION_NAMES } from "../query/bind/functions.js";
import { Engine } from "../query/engine.js";
import type { Settings } from "../query/settings.js";
import { ColumnRules } from "../schema/column-rules.js";
import { BUILT_IN_FORMATTERS } from "../schema/formatters.js";
import { BUILT_IN_VALIDATORS } from "../schema/validators.js";
import type { Catalog } from "../storage/catalog.js";
import { openExclusively } from "../storage/open.js";
import { View } from "../storage/view.js";
import { Authenticator } from "./auth.js";
import { Listener } from "./listener.js";
import { Feeds } from "./live/feeds.js";
import { Subscriptions } from "./live/subscriptions.js";
import { loadSettings, type ServerOptions, threadOptions } from "./options.js";
import { Reads } from "./reads.js";
import { Router } from "./router.js";
import { Stats } from "./stats.js";
import { Readers } from "./threads/readers.js";
import { Writer } from "./threads/writer.js";
import type { Services } from "./verbs/verb.js";

export interface Daemon {
  readonly services: Services;
  /** Resolves to the port. */
  listen(): Promise<number>;
  /** Answers the requests in flight, and closes the connections and the store. */
  stop(): Promise<void>;
}

/** Opens the store and starts the threads. If it rejects, its message is for the operator. */
export async function startDaemon(options: ServerOptions, log: Logger): Promise<Daemon> {
  const own = threadOptions(options, "socket");
  const settings = await loadSettings(own);
  checkPluginNames(settings);
  const env = openExclusively(options.data);
  const engine = new Engine(new View(env, own.cacheBytes), settings);
  checkStoredRules(engine.view.catalog, settings);

  const readers = new Readers(threadOptions(options, "readers"), options.readers, log);
  const reads = new Reads(engine, readers);
  const writer = new Writer(threadOptions(options, "writer"), log, () => reads.catchUp());
  const subscriptions = new Subscriptions(new Feeds(engine.view, reads, readers), options.limits.subscriptions);
  const listener = new Listener(options, {
    onFrame: (connection, frame) => router.route(connection, frame),
    onDrain(connection) {
      subscriptions.resume(connection);
      readers.pump();
    },
    onClose(connection) {
      subscriptions.close(connection);
      readers.cancel(connection);
    },
  });
  const services: Services = {
    options,
    log,
    engine,
    reads,
    writer,
    subscriptions,
    stats: new Stats(options.data),
    authenticator: new Authenticator(options.adminPassword),
    connections: listener.connections,
  };
  const router = new Router(services);

  const threads = [writer.thread, ...readers.threads];
  const stop = async (): Promise<void> => {
    await listener.close();
    writer.flush();
    await Promise.all(threads.map((thread) => thread.stop()));
    await env.close();
  };
  const orStop = async <T>(step: Promise<T>): Promise<T> => {
    try {
      return await step;
    } catch (error) {
      await stop();
      throw error;
    }
  };
  await orStop(Promise.all(threads.map((thread) => thread.started)));
  return { services, stop, listen: () => orStop(listener.listen()).then(() => listener.port) };
}

function checkPluginNames({ plugins }: Settings): void {
  const taken =
    BUILT_IN_VALIDATORS.find((name) => plugins.validators.has(name)) ??
    BUILT_IN_FORMATTERS.find((name) => plugins.formatters.has(name)) ??
    [...plugins.functions.keys()].find((name) => FUNCTION_NAMES.includes(name.toLowerCase()));
  if (taken !== undefined) throw new Error(`a plugin provides "${taken}", which is built in`);
}

/** Without its plugin, a rule would fail every write to its table. */
function checkStoredRules({ databases }: Catalog, settings: Settings): void {
  for (const { name: db, tables } of databases) {
    for (const { name: table, columns } of tables) {
      for (const column of columns) {
        try {
          new ColumnRules(column, settings);
        } catch (error) {
          const advice = "start onqld with the --plugin that provides it";
          throw new Error(
            `the stored column ${db}.${table}.${column.name} cannot be used: ${messageOf(error)}; ${advice}`,
          );
        }
      }
    }
  }
}
