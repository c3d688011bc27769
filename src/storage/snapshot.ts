import type { Table } from "./catalog.js";
import type { Environment } from "./environment.js";
import { LAST_NUMBER } from "./key-bytes.js";

/** The rows as they are now, readable across turns of the event loop. Until it is released, the file cannot reuse space. */
export class Snapshot {
  private readonly transaction: ReturnType<Environment["pin"]>;

  constructor(private readonly env: Environment) {
    this.transaction = env.pin();
  }

  /** A table's rows in insertion order, about `size` characters at a time. */
  *batches(table: Table, size: number): Generator<string[]> {
    const { transaction } = this;
    for (let from = 0; ; ) {
      const texts: string[] = [];
      let taken = 0;
      for (const { key, value } of this.env.rows.getRange({
        start: [table.id, from],
        end: [table.id, LAST_NUMBER],
        transaction,
      })) {
        texts.push(value);
        from = key + 1;
        taken += value.length;
        if (taken >= size) break;
      }
      if (texts.length === 0) return;
      yield texts;
    }
  }

  release(): void {
    this.transaction.done();
  }
}
