// Point reads on a connection that is also waiting for something slow.
import { ms, percentile, printHeading, printRow, verdict, whole } from "./measure.js";

const MIGRATED_ROWS = 1_000_000;
const SLOW_QUERY = "shop.products[0:1500][shop.orders[total * 2 > parent.price + 990]._count > 1]._count";

export async function measureIsolation(side, point, { random }) {
  const [client] = side.clients;
  async function during(title, slow) {
    const latencies = [];
    const started = performance.now();
    let finished = false;
    const done = slow.finally(() => (finished = true));
    while (!finished) {
      const sent = performance.now();
      await side.ask(client, point, point.values(random));
      latencies.push(performance.now() - sent);
    }
    await done;
    const p99 = percentile(latencies, 0.99);
    const took = `${((performance.now() - started) / 1000).toFixed(1)} s`;
    printRow(
      title,
      took,
      ms(percentile(latencies, 0.5)),
      ms(p99),
      ms(percentile(latencies, 1)),
      `p99 under 20 ms, ${verdict(p99 < 20)}`,
    );
  }

  const table = (type) => [
    "set",
    { wide: { rows: { id: { type: "number" }, amount: { type }, note: { type: "string" } } } },
  ];
  await client.ok("schema", table("string"));
  for (let at = 0; at < MIGRATED_ROWS; at += 5000) {
    const records = Array.from({ length: 5000 }, (_, i) => ({
      id: at + i,
      amount: String(random.money(5000)),
      note: "kept",
    }));
    await client.ok("insert", { db: "wide", table: "rows", records, returning: "count" });
  }

  printHeading("Point reads on the same connection, during", "which took", "p50 ms", "p99 ms", "worst ms", "target");
  // On larger data the query runs into its timeout, which is as good a long query.
  await during(
    "a long query",
    client.query(SLOW_QUERY).catch((error) => error.code === "QUERY_TIMEOUT" || Promise.reject(error)),
  );
  await during(`a migration of ${whole(MIGRATED_ROWS)} rows`, client.ok("schema", table("number")));
  await client.ok("schema", ["drop", "wide"]);
}
