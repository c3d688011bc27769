import { promisify } from "node:util";
import { gunzipSync, gzip } from "node:zlib";
import type { ObjectStore } from "nats";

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
      if (tries === TRIES) throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}

export class Blobs {
  constructor(
    private readonly objects: ObjectStore,
    private readonly largestChunk: number,
  ) {}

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

  async list(): Promise<StoredObject[]> {
    const all = await retried(() => this.objects.list());
    return all.map(({ name }) => {
      const [kind, sequence] = name.split("-");
      return { name, kind: kind as BlobKind, sequence: Number(sequence), isWhole: !name.includes(".") };
    });
  }

  async remove({ name }: StoredObject): Promise<void> {
    await retried(() => this.objects.delete(name));
  }

  private async putObject(name: string, bytes: Uint8Array): Promise<void> {
    const options = { max_chunk_size: Math.min(128 * 1024, this.largestChunk) };
    await retried(() => this.objects.putBlob({ name, options }, bytes));
  }

  private getObject(name: string): Promise<Buffer> {
    return retried(async () => {
      const bytes = await this.objects.getBlob(name);
      if (!bytes) throw new Error(`the object ${name} is missing from the object store`);
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    });
  }
}
