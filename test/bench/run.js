// npm run bench: onqld against PostgreSQL. Everything runs on loopback, in temporary folders, and stops by itself.
import { availableParallelism, cpus } from "node:os";
import { Command } from "commander";
import { measureChanges } from "./changes.js";
import { measureCluster } from "./cluster.js";
import {
  checkAnswers,
  compareColdReads,
  compareReads,
  compareReadsUnderUpdates,
  compareWrites,
  load,
} from "./compare.js";
import { measureConstraints } from "./constraints.js";
import { generate, seeded } from "./data.js";
import { measureHttp } from "./http.js";
import { measureIsolation } from "./isolation.js";
import { measureLive } from "./live.js";
import { whole } from "./measure.js";
import { startOnqld } from "./onqld.js";
import { measurePipelined } from "./pipelined.js";
import { startPostgres } from "./postgres.js";
import { measureRules } from "./rules.js";
import { workloads } from "./workloads.js";

const CONNECTIONS = 16;
const PARTS = [
  "reads",
  "mixed",
  "writes",
  "pipelined",
  "live",
  "isolation",
  "cluster",
  "changes",
  "constraints",
  "rules",
  "http",
];
const list = (text) => text.split(",");

const flags = new Command("npm run bench --")
  .option("--scale <n>", "multiplies the data", Number, 1)
  .option("--seconds <n>", "the length of a round of reads", Number, 1)
  .option("--rounds <n>", "counted rounds of each workload; the median is shown", Number, 3)
  .option("--parts <names>", "which parts to run", list, PARTS)
  .option("--reads <keys>", "which reads to run, such as point,nested", list)
  .option("--daemon <flags>", "more flags for onqld", (text) => text.split(" "), [])
  .option("--profile <folder>", "write a CPU profile of each of onqld's threads there")
  .parse()
  .opts();
const unknown = flags.parts.find((part) => !PARTS.includes(part));
if (unknown) throw new Error(`there is no part "${unknown}"; the parts are ${PARTS.join(", ")}`);

/** Only the ids outlive the load, so that the client's heap stays small while it measures. */
async function loadShop(sides) {
  const data = generate(flags.scale);
  await load(sides, data);
  return { customerIds: data.customers.map(({ id }) => id), orderIds: data.orders.map(({ id }) => id) };
}

const sides = [];
try {
  const nodeFlags = flags.profile ? ["--cpu-prof", `--cpu-prof-dir=${flags.profile}`] : [];
  sides.push(await startOnqld({ flags: flags.daemon, nodeFlags }));
  sides.push(await startPostgres());
  const [onqld, postgres] = sides;
  for (const side of sides) {
    const clients = await Promise.all(Array.from({ length: CONNECTIONS + 4 }, () => side.connect()));
    Object.assign(side, { clients: clients.slice(0, CONNECTIONS), spare: clients.slice(CONNECTIONS) });
  }
  const machine = `${availableParallelism()} cores of ${cpus()[0].model}`;
  console.log(`${machine}, Node ${process.versions.node}, PostgreSQL ${postgres.version}, scale ${flags.scale}`);

  const ids = await loadShop(sides);
  const all = workloads(ids);
  const reads = all.reads.filter(({ key }) => flags.reads?.includes(key) ?? true);
  const run = { random: seeded(2), seconds: flags.seconds, rounds: flags.rounds };
  const wanted = (part) => flags.parts.includes(part);

  await checkAnswers(sides, [all.insert, all.update, ...reads], run.random);
  if (wanted("reads")) await compareColdReads(sides, all.reads[1], run);
  if (wanted("reads")) await compareReads(sides, reads, run);
  if (wanted("mixed")) await compareReadsUnderUpdates(sides, reads, all.update, run);
  if (wanted("writes")) await compareWrites(sides, all, run);
  await sides.pop().stop();
  if (wanted("pipelined")) await measurePipelined(onqld, all.reads[0], run);
  const onShop = whole(onqld.peakMiB());
  if (wanted("live")) await measureLive(onqld, ids.customerIds, all, run);
  if (wanted("isolation")) await measureIsolation(onqld, all.reads[0], run);
  console.log(
    `\nonqld's own memory, without the mapped file, peaked at ${onShop} MiB over the load, reads and writes,`,
  );
  console.log(`and at ${whole(onqld.peakMiB())} MiB with the subscriptions and the migration.`);
  await sides.pop().stop();
  if (wanted("cluster")) await measureCluster(all, run);
  if (wanted("changes")) await measureChanges(all, run);
  if (wanted("constraints")) await measureConstraints(run);
  if (wanted("rules")) await measureRules(run);
  if (wanted("http")) await measureHttp(run);
} finally {
  for (const side of sides) await side.stop();
}
