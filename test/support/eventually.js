import { setTimeout as sleep } from "node:timers/promises";

/** Tries until `attempt` does not throw, and gives its result. After `seconds` the last error stands. */
export async function eventually(attempt, seconds = 90) {
  for (const deadline = Date.now() + seconds * 1000; ; await sleep(100)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
