import {
  DiscardPolicy,
  JetStreamApiCodes,
  JetStreamApiError,
  type JetStreamClient,
  type JetStreamManager,
  jetstream,
  jetstreamManager,
  StorageType,
} from "@nats-io/jetstream";
import {
  connect,
  type NatsConnection,
  RequestError,
  type ServerInfo,
  type Subscription,
} from "@nats-io/transport-node";
import { Blobs } from "./blobs.js";
import { connectionOptions } from "./connection.js";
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
/** A message may be large, and wait behind others on a slow link. */
const READ_MS = 10_000;
/** Replicas answer their leader every second. */
const SILENT_NANOSECONDS = 2.5e9;

const apiError = (error: unknown): number | undefined => (error instanceof JetStreamApiError ? error.code : undefined);

/** Whether no server was listening for a request, which then had no effect. */
function foundNoServer(error: unknown): boolean {
  return error instanceof RequestError ? error.isNoResponders() : error instanceof Error && foundNoServer(error.cause);
}

/**
 * Whether a server can be trusted to refuse a message whose expected sequence is wrong. Before 2.12 each replica tests
 * that for itself and counts what it has refused. After a restart the counts can differ, and a replica then drops
 * messages that were acknowledged. From 2.12 on the leader tests it before it replicates the message.
 */
export function checksExpectedSequence(version: string, isReplicated: boolean): boolean {
  const [major, minor] = version.split(".").map(Number);
  return !isReplicated || major > 2 || (major === 2 && minor >= 12);
}

/** The cluster's ordered, replicated log: a JetStream stream, with an object store beside it. */
export class Log {
  private wishes: Subscription | undefined;

  private constructor(
    private readonly nats: NatsConnection,
    private readonly client: JetStreamClient,
    private readonly manager: JetStreamManager,
    /** A manager that waits longer, for messages. */
    private readonly reader: JetStreamManager,
    private readonly name: string,
    readonly blobs: Blobs,
    private readonly isReplicated: boolean,
    /** The server's limit when the link was made. The client knows none while it reconnects. */
    private readonly firstMaxPayload: number,
  ) {}

  /** Connects, and creates the stream and the object store if they are missing. */
  static async open({ servers, name, replicas }: LogOptions): Promise<Log> {
    const nats = await connect(connectionOptions(servers));
    try {
      const server = nats.info as ServerInfo;
      const client = jetstream(nats, { timeout: REQUEST_MS });
      const manager = await jetstreamManager(nats, { timeout: REQUEST_MS, checkAPI: false });
      const reader = await jetstreamManager(nats, { timeout: READ_MS, checkAPI: false });
      // A server that stands alone cannot hold more than one copy.
      const copies = server.cluster ? replicas : 1;
      const { config } = await manager.streams.info(`onqld-${name}`).catch((error) => {
        if (apiError(error) !== JetStreamApiCodes.StreamNotFound) throw error;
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
      const blobs = await Blobs.open(reader, `onqld-${name}`, copies, Math.floor(server.max_payload / 2));
      return new Log(nats, client, manager, reader, name, blobs, config.num_replicas > 1, server.max_payload);
    } catch (error) {
      await nats.close();
      throw error;
    }
  }

  /** The largest body that goes into a message. */
  get largestBody(): number {
    return Math.min(512 * 1024, (this.nats.info?.max_payload ?? this.firstMaxPayload) - 1024);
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
      const isChecked = checksExpectedSequence(this.nats.info?.version ?? "", this.isReplicated);
      const options = { expect: isChecked ? { lastSequence: end } : {} };
      return { sequence: (await this.client.publish(`onqld.${this.name}.log`, message, options)).seq };
    } catch (error) {
      if (apiError(error) === JetStreamApiCodes.StreamWrongLastSequence) return "refused";
      return foundNoServer(error) ? "undelivered" : "unknown";
    }
  }

  /** Undefined if the log does not have it: not yet, or no longer. */
  async read(sequence: number): Promise<Uint8Array | undefined> {
    return (await this.reader.streams.getMessage(this.stream, { seq: sequence }))?.data;
  }

  /** Hears messages as they are stored. Some may be missed, and `read` gets those. */
  onStored(hear: (sequence: number, message: Uint8Array) => void): void {
    this.nats.subscribe(`onqld.${this.name}.stored`, {
      callback(error, message) {
        if (!error) hear(Number(message.headers?.get("Nats-Sequence")), message.data);
      },
    });
  }

  /** A note to the other nodes, outside the log. It may be lost. */
  announce(note: unknown): void {
    if (!this.nats.isClosed()) this.nats.publish(`onqld.${this.name}.notes`, JSON.stringify(note));
  }

  onNote<Note>(hear: (note: Note) => void): void {
    this.nats.subscribe(`onqld.${this.name}.notes`, {
      callback(error, message) {
        if (!error) hear(message.json());
      },
    });
  }

  /** Sends an errand to the node of a term, which is its id, a dot and a number. It may be lost. */
  sendErrand(term: string, id: string, body: Uint8Array): void {
    if (body.length <= this.largestBody) this.nats.publish(`onqld.${this.name}.errands.${term}.${id}`, body);
  }

  onErrand(node: string, hear: (term: string, id: string, body: Uint8Array) => void): void {
    this.nats.subscribe(`onqld.${this.name}.errands.${node}.*.*`, {
      callback(error, message) {
        if (error) return;
        const [number, id] = message.subject.split(".").slice(-2);
        hear(`${node}.${number}`, id, message.data);
      },
    });
  }

  /** Asks one other node for a snapshot that holds message `sequence`. It may be lost. This node then hears no wishes. */
  wishForSnapshot(sequence: number): void {
    this.wishes?.unsubscribe();
    this.wishes = undefined;
    this.nats.publish(`onqld.${this.name}.wishes`, String(sequence));
  }

  /** Does nothing if the node already hears them. */
  onWish(hear: (sequence: number) => void): void {
    this.wishes ??= this.nats.subscribe(`onqld.${this.name}.wishes`, {
      queue: "nodes",
      callback(error, message) {
        if (!error) hear(Number(message.string()));
      },
    });
  }

  /** Drops the messages before this one. */
  async trim(first: number): Promise<void> {
    await this.manager.streams.purge(this.stream, { seq: first });
  }

  close(): Promise<void> {
    return this.nats.close();
  }

  private get stream(): string {
    return `onqld-${this.name}`;
  }
}
