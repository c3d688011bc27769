// A cluster is several stores that apply one ordered log. NATS JetStream keeps the log, so onqld has no election,
// membership or consensus of its own.
//
// To write, a node computes a change set against the log's end, and appends it as an entry that names the entry before:
//
//   7  {id: "k", after: "j"}   applied by every node
//   8  {id: "m", after: "j"}   void: "k" came first. Its node catches up, and computes again
//   9  {id: "n", after: "k"}   applied
//
// `replica.ts` is that loop, and the place to start reading. `follower.ts` applies entries, `propose.ts` offers one, and
// `log.ts` is all that speaks to NATS. `errands.ts` and `turns.ts` only save work: they keep nodes from racing.
// `snapshots.ts` lets the log be trimmed, and `join.ts` decides whether a store may follow a log.
export { Pause } from "./pause.js";
export { type ClusterStatus, type Proposal, Replica } from "./replica.js";
