import {
  type ConnectionOptions,
  connect,
  DiscardPolicy,
  type JetStreamClient,
  type JetStreamManager,
  type NatsConnection,
  NatsError,
  StorageType,
} from "nats";
import { Blobs } from "./blobs.js";
import { Incompatible } from "./entry.js";

export interface LogOptions {
  readonly servers: readonly string[];
  readonly name: string;
  readonly replicas: number;
}

export interface LogState {
  readonly first: number;
  readonly last: number;
  readonly bytes: number;
  /** Whether the leader has lately heard from enough replicas to commit. */
  readonly hasQuorum: boolean;
}

/** `refused`: the log did not end where it had to. `undelivered`: no server took it. `unknown`: it may yet land. */
export type Appended = { readonly sequence: number } | "refused" | "undelivered" | "unknown";

const REQUEST_MS = 1000;
/** Replicas answer their leader every second. */
const SILENT_NANOSECONDS = 2.5e9;
const API_ERRORS = { noMessage: 10037, noStream: 10059, wrongLastSequence: 10071 };

const apiError = (error: unknown): number | undefined =>
  error instanceof NatsError ? error.api_error?.err_code : undefined;

/** The client reads neither credentials nor the scheme from a URL. */
function connectionOptions(servers: readonly string[]): ConnectionOptions {
  const urls = servers.map((server) => new URL(server.includes("://") ? server : `nats://${server}`));
  const { username = "", password = "" } = urls.find((url) => url.username !== "") ?? {};
  const [user, pass] = [username, password].map(decodeURIComponent);
  return {
    servers: urls.map((url) => url.host),
    ...(pass ? { user, pass } : user ? { token: user } : {}),
    ...(urls.some((url) => url.protocol === "tls:") && { tls: {} }),
    name: "onqld",
    timeout: 2000,
    maxReconnectAttempts: -1,
    ignoreAuthErrorAbort: true,
    reconnectTimeWait: 250,
    // A server that hangs is left as soon as one that is gone.
    pingInterval: 1000,
    maxPingOut: 2,
    noAsyncTraces: true,
  };
}

/** The cluster's ordered, replicated log: a JetStream stream, with an object store beside it. */
export class Log {
  private constructor(
    private readonly nats: NatsConnection,
    private readonly client: JetStreamClient,
    private readonly manager: JetStreamManager,
    private readonly name: string,
    readonly blobs: Blobs,
    private readonly isReplicated: boolean,
  ) {}

  /** Connects, and creates the stream and the object store if they are missing. */
  static async open({ servers, name, replicas }: LogOptions): Promise<Log> {
    const nats = await connect(connectionOptions(servers));
    try {
      const client = nats.jetstream({ timeout: 5 * REQUEST_MS });
      const manager = await nats.jetstreamManager({ timeout: REQUEST_MS, checkAPI: false });
      // A server that stands alone cannot hold more than one copy.
      const copies = nats.info?.cluster ? replicas : 1;
      const { config } = await manager.streams.info(`onqld-${name}`).catch((error) => {
        if (apiError(error) !== API_ERRORS.noStream) throw error;
        return manager.streams.add({
          name: `onqld-${name}`,
          subjects: [`onqld.${name}.log`],
          republish: { src: `onqld.${name}.log`, dest: `onqld.${name}.stored` },
          storage: StorageType.File,
          num_replicas: copies,
          // If an operator sets limits, a full log must refuse writes and not forget old ones.
          discard: DiscardPolicy.New,
          deny_delete: true,
        });
      });
      const objects = await client.views.os(`onqld-${name}`, { storage: StorageType.File, replicas: copies });
      const blobs = new Blobs(objects, Math.floor((nats.info?.max_payload ?? 0) / 2));
      return new Log(nats, client, manager, name, blobs, config.num_replicas > 1);
    } catch (error) {
      await nats.close();
      throw error;
    }
  }

  /** The largest body that goes into a message. */
  get largestBody(): number {
    return Math.min(512 * 1024, (this.nats.info?.max_payload ?? 0) - 1024);
  }

  async state(): Promise<LogState> {
    const { state, cluster, config } = await this.manager.streams.info(this.stream);
    if (config.max_age > 0) throw new Incompatible(`the stream ${this.stream} must not have a maximum age`);
    const heard =
      cluster?.replicas?.filter(({ offline, active }) => !offline && active > 0 && active < SILENT_NANOSECONDS) ?? [];
    const hasQuorum = (!cluster || Boolean(cluster.leader)) && heard.length + 1 > config.num_replicas / 2;
    return { first: state.first_seq, last: state.last_seq, bytes: state.bytes, hasQuorum };
  }

  /**
   * Appends a message that counts only if the log still ends at `end`. Where the server is not asked to check that,
   * a message that comes too late is stored, and every node skips it as void.
   */
  async append(message: Uint8Array, end: number): Promise<Appended> {
    try {
      const options = { timeout: REQUEST_MS, expect: this.checksCondition ? { lastSequence: end } : {} };
      return { sequence: (await this.client.publish(`onqld.${this.name}.log`, message, options)).seq };
    } catch (error) {
      if (apiError(error) === API_ERRORS.wrongLastSequence) return "refused";
      return error instanceof NatsError && error.code === "503" && !error.api_error ? "undelivered" : "unknown";
    }
  }

  /** Undefined if the log does not have it: not yet, or no longer. */
  async read(sequence: number): Promise<Uint8Array | undefined> {
    try {
      return (await this.manager.streams.getMessage(this.stream, { seq: sequence })).data;
    } catch (error) {
      if (apiError(error) === API_ERRORS.noMessage) return undefined;
      throw error;
    }
  }

  /** Hears messages as they are stored. Some may be missed, and `read` gets those. */
  onStored(hear: (sequence: number, message: Uint8Array) => void): void {
    this.nats.subscribe(`onqld.${this.name}.stored`, {
      callback: (error, message) => error || hear(Number(message.headers?.get("Nats-Sequence")), message.data),
    });
  }

  /** A note to the other nodes, outside the log. It may be lost. */
  announce(note: unknown): void {
    if (!this.nats.isClosed()) this.nats.publish(`onqld.${this.name}.notes`, JSON.stringify(note));
  }

  onNote<Note>(hear: (note: Note) => void): void {
    this.nats.subscribe(`onqld.${this.name}.notes`, { callback: (error, message) => error || hear(message.json()) });
  }

  /** Drops the messages before this one. */
  async trim(first: number): Promise<void> {
    await this.manager.streams.purge(this.stream, { seq: first });
  }

  close(): Promise<void> {
    return this.nats.close();
  }

  /**
   * The replicas of older servers each count the messages that they have refused. After a restart the counts can
   * differ, and a replica then drops messages that were acknowledged. So those servers are given nothing to refuse.
   */
  private get checksCondition(): boolean {
    const [major, minor] = (this.nats.info?.version ?? "").split(".").map(Number);
    return !this.isReplicated || major > 2 || minor >= 11;
  }

  private get stream(): string {
    return `onqld-${this.name}`;
  }
}
