import { promisify } from "node:util";
import { gunzipSync, gzip } from "node:zlib";
import { type JetStreamManager, StorageType } from "@nats-io/jetstream";
import { type ObjectStore, Objm } from "@nats-io/obj";
import { Gone } from "./entry.js";

// What is too large for a message: snapshots and large change sets. The client holds a whole object in memory and
// cannot resume one, so a blob is many small objects, `<name>.0` and so on. The object `<name>` is written last,
// and holds their number.

const PART_MS = 10_000;
const TRIES = 3;

const compress = promisify(gzip);

export type BlobKind = "snapshot" | "change";

/** `sequence` is the position that it was made at. */
export function blobName(kind: BlobKind, sequence: number, id: string): string {
  return `${kind}-${sequence}-${id}`;
}

export interface StoredObject {
  readonly name: string;
  readonly kind: BlobKind;
  readonly sequence: number;
  /** True for the object that says that its blob is complete. */
  readonly isWhole: boolean;
}

export function expand(part: Uint8Array): Buffer {
  return gunzipSync(part);
}

async function retried<T>(attempt: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error("the object store did not answer")), PART_MS);
    });
    try {
      return await Promise.race([attempt(), late]);
    } catch (error) {
      if (tries === TRIES || error instanceof Gone) throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}

export class Blobs {
  private constructor(
    private readonly manager: JetStreamManager,
    private readonly bucket: string,
    private readonly objects: ObjectStore,
    private readonly largestChunk: number,
  ) {}

  /** Creates the object store if it is missing. */
  static async open(manager: JetStreamManager, bucket: string, replicas: number, largestChunk: number): Promise<Blobs> {
    const objects = await new Objm(manager.jetstream()).create(bucket, { storage: StorageType.File, replicas });
    // The client takes any failure to find the stream but "not found" for success.
    await objects.status();
    return new Blobs(manager, bucket, objects, largestChunk);
  }

  async put(name: string, parts: Iterable<string | Uint8Array>): Promise<void> {
    let count = 0;
    for (const part of parts) await this.putObject(`${name}.${count++}`, await compress(part, { level: 1 }));
    await this.putObject(name, Buffer.from(String(count)));
  }

  /** The parts, each still to be given to `expand`. */
  async *get(name: string): AsyncGenerator<Uint8Array> {
    const count = Number(await this.getObject(name));
    for (let i = 0; i < count; i++) yield this.getObject(`${name}.${i}`);
  }

  /** Every name that the store has a record of. That includes deleted objects whose markers are still there. */
  async list(): Promise<StoredObject[]> {
    const prefix = this.recordOf("");
    const { state } = await retried(() => this.manager.streams.info(this.stream, { subjects_filter: `${prefix}>` }));
    return Object.keys(state.subjects ?? {}).map((subject) => {
      const name = Buffer.from(subject.slice(prefix.length), "base64url").toString();
      const [kind, sequence] = name.split("-");
      return { name, kind: kind as BlobKind, sequence: Number(sequence), isWhole: !name.includes(".") };
    });
  }

  /** Deleting leaves a marker in place of the object's record. Names are never used again, so that goes too. */
  async remove({ name }: StoredObject): Promise<void> {
    await retried(() => this.objects.delete(name));
    await retried(() => this.manager.streams.purge(this.stream, { filter: this.recordOf(name) }));
  }

  private get stream(): string {
    return `OBJ_${this.bucket}`;
  }

  /** The subject of an object's record, which holds its name in URL-safe base64 with padding. */
  private recordOf(name: string): string {
    return `$O.${this.bucket}.M.${Buffer.from(name).toString("base64").replaceAll("+", "-").replaceAll("/", "_")}`;
  }

  private async putObject(name: string, bytes: Uint8Array): Promise<void> {
    const options = { max_chunk_size: Math.min(128 * 1024, this.largestChunk) };
    await retried(() => this.objects.putBlob({ name, options }, bytes));
  }

  /**
   * Asks the stream's leader for each chunk. The client would make a consumer, which JetStream may place on a server
   * that is down, and which waits in silence for a chunk that is lost. A part's checksum is tested by `expand`.
   */
  private getObject(name: string): Promise<Buffer> {
    const gone = (): Gone => new Gone(`the object ${name} is missing from the object store`);
    return retried(async () => {
      const info = await this.objects.info(name);
      if (!info || info.deleted) throw gone();
      const chunks: Uint8Array[] = [];
      for (let seq = 1; chunks.length < info.chunks; ) {
        const next = { seq, next_by_subj: `$O.${this.bucket}.C.${info.nuid}` };
        const chunk = await this.manager.streams.getMessage(this.stream, next);
        if (!chunk) throw gone();
        chunks.push(chunk.data);
        seq = chunk.seq + 1;
      }
      return Buffer.concat(chunks);
    });
  }
}
