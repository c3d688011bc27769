// onqld against PostgreSQL, on the same data and the same requests.
import { setTimeout as sleep } from "node:timers/promises";
import {
  drive,
  isSameAnswer,
  median,
  printComparison,
  printComparisonHeading,
  spread,
  WRITE_ROUND,
  whileStreaming,
} from "./measure.js";

const LOAD_ROWS = 1000;
const UPDATES_PER_SECOND = 500;
const CHECKS = 20;

export async function load(sides, data) {
  const results = [];
  for (const side of sides) {
    const latencies = [];
    const [started, cpuBefore] = [performance.now(), side.cpuMs()];
    for (const [table, rows] of Object.entries(data)) {
      for (let at = 0; at < rows.length; at += LOAD_ROWS) {
        const sent = performance.now();
        await side.load(side.clients[0], table, rows.slice(at, at + LOAD_ROWS));
        latencies.push(performance.now() - sent);
      }
    }
    const count = Object.values(data).reduce((sum, rows) => sum + rows.length, 0);
    const rate = (count * 1000) / (performance.now() - started);
    results.push({ rate, cpuUs: ((side.cpuMs() - cpuBefore) * 1000) / count, ...spread(latencies) });
    await side.settle();
  }
  printComparisonHeading("Loading");
  printComparison("rows, 1,000 a request, one connection", 2, results);
}

export async function checkAnswers(sides, workloads, random) {
  for (const workload of workloads) {
    for (let i = 0; i < CHECKS; i++) {
      const values = workload.values(random);
      const [ours, theirs] = await Promise.all(sides.map((side) => side.ask(side.clients[0], workload, values)));
      if (!isSameAnswer(ours, theirs)) {
        throw new Error(
          `the answers to "${workload.title}" differ:\n${JSON.stringify(ours)}\n${JSON.stringify(theirs)}`,
        );
      }
    }
  }
}

/** onqld writes a checkpoint when it falls idle, which must not take a core from the other side's round. */
async function thenRest(_, work) {
  const result = await work();
  await sleep(1000);
  return result;
}

/** The sides take turns, round by round, so that a drift in the machine's speed hits both. */
async function race(
  sides,
  workload,
  { random, seconds, rounds },
  { connections, around = (_, work) => work(), warmUp = 8 * seconds } = {},
) {
  const results = sides.map(() => []);
  // The first round warms the caches and the compiler, and is not counted.
  for (let round = 0; round <= rounds; round++) {
    for (const [i, side] of sides.entries()) {
      const request = (client) => side.ask(client, workload, workload.values(random));
      const cpuBefore = side.cpuMs();
      const result = await around(side, () =>
        drive(side.clients.slice(0, connections), round === 0 ? warmUp : seconds, request),
      );
      if (round > 0) results[i].push({ ...result, cpuUs: ((side.cpuMs() - cpuBefore) * 1000) / result.count });
    }
  }
  return results.map((all) => ({ ...median(all), worst: Math.max(...all.map(({ worst }) => worst)) }));
}

/** One round with no warm-up: the rows are in no cache of onqld's, and its code is not compiled yet. */
export async function compareColdReads(sides, workload, { random, seconds }) {
  const results = [];
  for (const side of sides) {
    const cpuBefore = side.cpuMs();
    const result = await drive(side.clients, seconds, (client) => side.ask(client, workload, workload.values(random)));
    results.push({ ...result, cpuUs: ((side.cpuMs() - cpuBefore) * 1000) / result.count });
  }
  printComparisonHeading("The first reads after the load");
  printComparison(workload.title, undefined, results);
}

export async function compareReads(sides, reads, run) {
  printComparisonHeading("Reads");
  for (const workload of reads) printComparison(workload.title, workload.target, await race(sides, workload, run));
}

export async function compareReadsUnderUpdates(sides, reads, update, run) {
  printComparisonHeading(`Reads beside ${UPDATES_PER_SECOND} updates/s`);
  const send = (side) => (client) => side.ask(client, update, update.values(run.random));
  const around = (side, work) => thenRest(side, () => whileStreaming(side.spare, UPDATES_PER_SECOND, send(side), work));
  for (const workload of reads)
    printComparison(workload.title, undefined, await race(sides, workload, run, { around, warmUp: 2 * run.seconds }));
}

export async function compareWrites(sides, { insert, update }, run) {
  printComparisonHeading("Durable writes");
  const sustained = { ...run, seconds: run.seconds * WRITE_ROUND };
  for (const [workload, connections] of [[update], [insert], [insert, 1]]) {
    const results = await race(sides, workload, sustained, { connections, around: thenRest, warmUp: 2 * run.seconds });
    if (connections) printComparison(`${workload.title}, one connection`, 0.9, results);
    else printComparison(workload.title, workload.target, results);
  }
}
