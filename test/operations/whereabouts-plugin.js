// `_thread` takes about as long as a nested read, and tells which thread ran it. The socket thread is 0.
import { threadId } from "node:worker_threads";

export default {
  name: "whereabouts",
  functions: {
    _thread() {
      for (const until = performance.now() + 0.3; performance.now() < until; );
      return threadId;
    },
  },
};
