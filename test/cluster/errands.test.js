import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Errands } from "../../dist/cluster/errands.js";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** The errands of a node that is writing, and a way for another node to send it one. */
function writingNode() {
  let deliver;
  const offered = [];
  const log = { onErrand: (_, hear) => (deliver = hear) };
  const errands = new Errands(log, () => offered.push(errands.areWaiting));
  const term = errands.nextTerm();
  errands.onApplied({ id: "first", term });
  return { errands, offered, send: (id) => deliver(term, id, new Uint8Array()) };
}

test("a held errand gets an entry of its own when the hold ends", () => {
  const { errands, offered, send } = writingNode();
  errands.hold(3);
  send("b-1");
  expect(offered).toEqual([false]);
  vi.advanceTimersByTime(3);
  expect(offered).toEqual([false, true]);
});

test("a held errand goes along with the node's own work", () => {
  const { errands, send } = writingNode();
  errands.hold(3);
  send("b-1");
  expect(errands.take().map(({ id }) => id)).toEqual(["b-1"]);
});

test("an entry waits for the nodes of the last one, until they have all sent or the time is up", async () => {
  const { errands, send } = writingNode();
  const gathered = vi.fn();
  for (const id of ["b-1", "c-1"]) send(id);
  errands.take();
  errands.gather(10).then(gathered);
  send("b-2");
  await vi.advanceTimersByTimeAsync(1);
  expect(gathered).toHaveBeenCalledTimes(0);
  send("c-2");
  await vi.advanceTimersByTimeAsync(0);
  expect(gathered).toHaveBeenCalledTimes(1);

  errands.take();
  errands.gather(10).then(gathered);
  await vi.advanceTimersByTimeAsync(10);
  expect(gathered).toHaveBeenCalledTimes(2);
});
