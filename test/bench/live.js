// Live queries at scale: one subscription for each of 10,000 customers.
import { drive, median, ms, percentile, printHeading, printRow, verdict, WRITE_ROUND, whole } from "./measure.js";
import { PASSWORD } from "./onqld.js";

const SUBSCRIPTIONS = 10_000;
const PROBES = 2000;
const QUERY = "shop.orders._desc(placed_at)[0:5]{id, status, total}";

/** Resolves when each has its first frame. */
function subscribeAll(clients, customerIds, onFrame) {
  return Promise.all(
    customerIds.map(
      (id, i) =>
        new Promise((resolve, reject) => {
          const payload = { query: QUERY, protopass: PASSWORD, ctxkey: "customer", ctxvalues: [id] };
          clients[i % clients.length].stream("subscribe", payload, (frame) => {
            if (frame.error) reject(new Error(frame.error));
            resolve();
            onFrame(frame.data);
          });
        }),
    ),
  );
}

export async function measureLive(side, customerIds, { insert, addedSince }, { random, seconds, rounds }) {
  const watched = customerIds.slice(0, SUBSCRIPTIONS);
  // Each insert is the latest order of a subscribed customer, so each changes a result.
  const order = () => insert.values(random).with(1, random.pick(watched));
  const write = () => drive(side.clients, seconds * WRITE_ROUND, (client) => side.ask(client, insert, order()));
  // A round adds about as many orders as there were, and each re-run sorts all of its customer's.
  const restore = async () => {
    const query = `placed_at >= "${addedSince}"`;
    await side.clients[0].ok("delete", { db: "shop", table: "orders", query, returning: "count" });
    await side.settle();
  };
  const [without, beside, latencies] = [[], [], []];

  for (let round = 0; round < rounds; round++) {
    const subscribers = await Promise.all([1, 2, 3, 4].map(() => side.connect()));
    let awaited;
    await restore();
    without.push(await write());
    await restore();
    await subscribeAll(subscribers, watched, (orders) => awaited && orders[0]?.id === awaited.id && awaited.resolve());
    beside.push(await write());
    for (let i = 0; i < PROBES / rounds; i++) {
      const values = order();
      const arrived = new Promise((resolve) => (awaited = { id: values[0], resolve }));
      const sent = performance.now();
      await Promise.all([
        side.ask(side.clients[0], insert, values),
        arrived.then(() => latencies.push(performance.now() - sent)),
      ]);
    }
    for (const subscriber of subscribers) subscriber.close();
  }

  const [rate, baseline] = [median(beside).rate, median(without).rate];
  const p99 = percentile(latencies, 0.99);
  printHeading(`${whole(watched.length)} subscriptions`, "measured", "target");
  printRow(
    "from sending a write to its subscriber's frame",
    `p50 ${ms(percentile(latencies, 0.5))} ms, p99 ${ms(p99)} ms`,
    `p99 under 10 ms, ${verdict(p99 < 10)}`,
  );
  printRow(
    "inserts/s, each to a subscriber, against none",
    `${whole(rate)} of ${whole(baseline)}, ${whole((100 * rate) / baseline)}%`,
    `70%, ${verdict(rate >= 0.7 * baseline)}`,
  );
}
