// Three nodes and three NATS servers, all on this machine.
import { eventually } from "../support/eventually.js";
import { NATS_SERVER, startNats } from "../support/nats.js";
import { drive, median, ms, percentile, printHeading, printRow, verdict, WRITE_ROUND, whole } from "./measure.js";
import { ask, declareShop } from "./onqld.js";

const CONNECTIONS = 16;
const PROBES = 500;

export async function measureCluster({ insert }, { random, seconds, rounds }) {
  if (!NATS_SERVER) {
    console.log("\nnats-server is not installed, so the cluster is not measured.");
    return;
  }
  const nats = await startNats(3);
  const nodes = [];
  try {
    for (let i = 0; i < 3; i++) nodes.push(await nats.startNode());
    const [first, second] = await Promise.all(nodes.map((node) => node.connect()));
    await eventually(() => declareShop(first));
    const write = (client) => ask(client, insert, insert.values(random));

    printHeading("Cluster of 3 nodes and 3 NATS servers", "/s", "p50 ms", "p99 ms");
    const spreadOver = (count) =>
      Promise.all(Array.from({ length: CONNECTIONS }, (_, i) => nodes[i % count].connect()));
    const ways = [
      { title: "inserts through one node", clients: await spreadOver(1), results: [] },
      { title: "inserts through all three", clients: await spreadOver(3), results: [] },
    ];
    // In turns, so that neither way has the colder nodes or the machine's slower minute.
    for (let round = 0; round <= rounds; round++)
      for (const { clients, results } of ways) results.push(await drive(clients, seconds * WRITE_ROUND, write));
    const rates = ways.map(({ title, results }) => {
      const { rate, p50, p99 } = median(results.slice(1));
      printRow(title, whole(rate), ms(p50), ms(p99));
      return rate;
    });
    const share = rates[1] / rates[0];
    printRow("three against one", `${share.toFixed(2)}; 0.9, ${verdict(share >= 0.9)}`, "", "");

    let onFrame;
    await new Promise((resolve) => {
      onFrame = resolve;
      second.stream("subscribe", { query: "shop.orders._count" }, ({ data }) => onFrame(data));
    });
    let count = await first.query("shop.orders._count", { consistent: true });
    const lags = [];
    for (let i = 0; i < PROBES; i++) {
      const wanted = ++count;
      const seen = new Promise((resolve) => (onFrame = (now) => now === wanted && resolve(performance.now())));
      const sent = performance.now();
      await write(first);
      lags.push((await seen) - sent);
    }
    printRow(
      "lag: from sending a write to another node's live query",
      "",
      ms(percentile(lags, 0.5)),
      ms(percentile(lags, 0.99)),
    );
  } finally {
    await Promise.all(nodes.map((node) => node.stop()));
    await nats.stop();
  }
}
