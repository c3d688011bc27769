import type { Socket } from "node:net";
import type { Settings } from "../query/index.js";
import { Engine, FUNCTION_NAMES } from "../query/index.js";
import { BUILT_IN_FORMATTERS, BUILT_IN_VALIDATORS } from "../schema/index.js";
import { ensureFolder, openExclusively, recoverView } from "../storage/index.js";
import { checkStoredSchema } from "../write/index.js";
import type { AdapterPlan } from "./adapter.js";
import type { Log } from "./monitoring/log.js";
import type { Monitor, Phase } from "./monitoring/monitor.js";
import { Recent } from "./monitoring/recent.js";
import { catalogWarner } from "./monitoring/warnings.js";
import { Port } from "./net/port.js";
import { loadSettings, type RequestedOptions, type ServerOptions, threadOptions } from "./options.js";
import { Readers } from "./reads/readers.js";
import { Authenticator } from "./requests/auth.js";
import type { Services } from "./requests/verbs/verb.js";
import type { Hub } from "./sockets/hub.js";
import { CAN_LEND } from "./sockets/loans.js";
import { Relief } from "./sockets/relief.js";
import { allocateMemory, SocketThread } from "./sockets/socket-thread.js";
import { Spokes } from "./sockets/spokes.js";
import { usableCores } from "./threads/cores.js";
import { endProcess } from "./threads/thread.js";
import { WriterThread } from "./writes/writer-thread.js";

export type Ports = Partial<Record<AdapterPlan["name"], number>>;

/** Sockets past the limit of connections that may be in their handshake or waiting for their refusal. */
const SPARE_SOCKETS = 4096;
/** Each socket thread reads the whole journal and has caches of its own, so more than this cost more than they give. */
const MOST_DEFAULT_THREADS = 8;

/** Threads that nothing has needed yet start this long after the daemon, so that a short life does not pay for them. */
const WARM_UP_MS = 3000;

export interface Daemon {
  /** The main thread's. */
  readonly services: Services;
  readonly metricsPort: number | undefined;
  /** Resolves to the port of each transport. */
  listen(): Promise<Ports>;
  /** Answers the requests in flight, and closes the connections and the store. */
  stop(): Promise<void>;
}

/**
 * Opens the store and starts the threads. If it rejects, its message is for the operator.
 * If `interrupted` settles first, it closes all again and resolves to undefined.
 */
export async function startDaemon(
  requested: RequestedOptions,
  output: Log,
  interrupted: Promise<unknown>,
): Promise<Daemon | undefined> {
  const log = output.logger;
  const settings = await loadSettings(requested);
  checkPluginNames(settings);
  const options: ServerOptions = { ...requested, threads: socketThreads(requested, settings) };
  const own = threadOptions(options, "socket");
  if (options.backupDir !== undefined) ensureFolder(options.backupDir, "backup");
  const store = openExclusively(options.data, {
    keepChangesBytes: options.keepChangesBytes,
    warn: (message, detail) => log.warn({ detail }, message),
    fatal: (message) => endProcess(log, message),
  });
  const engine = new Engine(recoverView(store.env, own.cacheBytes), settings);
  checkStoredSchema(settings, engine.view.catalog);

  const memory = allocateMemory(options);
  const writer = new WriterThread({ ...threadOptions(options, "writer"), tally: memory.tally }, log);
  const cores = usableCores();
  const readers = new Readers(
    threadOptions(options, "readers"),
    options.readers,
    log,
    () => cores - tally.holders("sockets"),
  );
  const authenticator = new Authenticator(options.adminPassword);
  const recent = new Recent();
  const hub: Hub = {
    checkPassword: (password, address) => authenticator.check(password, address),
    recent: async (kind) => [...recent.records(kind), ...(await spokes.recent(kind))],
    clearRecent() {
      recent.clear();
      return spokes.clearRecent();
    },
    droppedLines: async () => output.dropped,
  };
  const data = { ...own, options, memory, logLevel: log.level };
  const spokes: Spokes = new Spokes(data, { log: output, hub, readers, writer });
  const main: SocketThread = new SocketThread({ ...data, index: 0 }, { engine, log, recent, readers, hub });
  const { services } = main;
  const { tally } = services;
  writer.attach(0, (line) => services.writer.connect(line));
  if (requested.threads !== undefined) spokes.start();
  let warmUp: NodeJS.Timeout | undefined;

  const threads = () => [writer.thread, ...readers.threads, ...spokes.threads];
  const tcp = options.adapters.findIndex(({ name }) => name === "tcp");
  const hasEveryCore = requested.threads === undefined && options.threads > 1 && options.threads === cores;
  const relief = hasEveryCore && !options.tls ? new Relief(main, spokes, tcp) : undefined;
  const ports: Port[] = [];
  let phase: Phase = "starting";
  let monitor: Monitor | undefined;
  const stop = async (): Promise<void> => {
    phase = "stopping";
    clearTimeout(warmUp);
    relief?.stop();
    authenticator.stop();
    for (const port of ports) port.close();
    await Promise.all([main.stop(), ...spokes.threads.map((thread) => thread.stop())]);
    await Promise.all([writer.thread.stop(), readers.stop()]);
    monitor?.close();
    await store.close();
  };
  const orStop = async <T>(step: Promise<T>): Promise<T> => {
    try {
      return await step;
    } catch (error) {
      await stop();
      throw error;
    }
  };
  const watch = async (port: number | undefined): Promise<void> => {
    if (port === undefined) return;
    const { startMonitor } = await import("./monitoring/monitor.js");
    const watched = { services, log: output, writer: writer.thread, threads, phase: () => phase };
    monitor = await startMonitor(watched, options.host ?? "127.0.0.1", port);
  };
  const place = (socket: Socket, position: number): void => {
    const mainHas = tally.of("sockets");
    if (mainHas + spokes.sockets >= options.limits.connections + SPARE_SOCKETS) return void socket.destroy();
    const sparesLast = relief !== undefined && position === tcp && socket.remoteAddress === socket.localAddress;
    if (options.adapters[position].everyThread && spokes.offer(position, socket, mainHas, sparesLast)) return;
    main.accept(position, spokes.loans.lend(socket) ?? socket);
    if (sparesLast) relief.watch();
  };
  const open = async (plan: AdapterPlan, position: number): Promise<number> => {
    const port = new Port((socket) => place(socket, position));
    ports.push(port);
    await port.listen(plan.host, plan.port);
    if (plan.name === "tcp" && port.isExposed && options.adminPassword === undefined) {
      log.warn("there is no admin password, so whoever reaches this port can read and change everything");
    }
    return port.number;
  };
  const warmUpLater = (): void => {
    const { sealed } = engine.view.shared;
    const before = sealed.get();
    warmUp = setTimeout(() => {
      spokes.start();
      // A load needs every core, and a reader that starts beside it would read its whole backlog for nothing.
      if (sealed.get() === before) readers.start();
      else warmUpLater();
    }, WARM_UP_MS);
  };
  const listen = async (): Promise<Ports> => {
    engine.view.sync();
    await main.startAdapters();
    const numbers: Ports = {};
    for (const [position, plan] of options.adapters.entries()) numbers[plan.name] = await open(plan, position);
    phase = "serving";
    warmUpLater();
    if (!store.isPrivate) log.warn({ data: options.data }, "other users can list the data folder");
    const warn = catalogWarner(engine, log);
    warn();
    main.catalogListeners.add(warn);
    return numbers;
  };
  const started = Promise.all([watch(options.metricsPort), ...threads().map((thread) => thread.started)]);
  if (!(await orStop(Promise.race([started, interrupted.then(() => undefined)])))) return stop().then(() => undefined);
  return { services, metricsPort: monitor?.port, stop, listen: () => orStop(listen()) };
}

function socketThreads({ threads }: RequestedOptions, { plugins }: Settings): number {
  if (!CAN_LEND) return 1;
  // A hook that counts requests in a variable, as one that limits a rate does, must see them all.
  if (threads === undefined && plugins.all.some(({ authorize }) => authorize)) return 1;
  return threads ?? Math.min(MOST_DEFAULT_THREADS, usableCores());
}

function checkPluginNames({ plugins }: Settings): void {
  const taken =
    BUILT_IN_VALIDATORS.find((name) => plugins.validators.has(name)) ??
    BUILT_IN_FORMATTERS.find((name) => plugins.formatters.has(name)) ??
    [...plugins.functions.keys()].find((name) => FUNCTION_NAMES.includes(name.toLowerCase()));
  if (taken !== undefined) throw new Error(`a plugin provides "${taken}", which is built in`);
}
