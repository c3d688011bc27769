// Lets a test see and steer the runs of a query, on whichever thread, through files in the folder PROBE_FOLDER.
import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";

const fileOf = (name) => join(process.env.PROBE_FOLDER, name);
const LONGEST_HOLD_MS = 60_000;

export default {
  name: "probe",
  functions: {
    /** Adds a byte to the file `name`, and then waits for as long as `name.hold` exists. */
    _probe(value, name) {
      appendFileSync(fileOf(name), ".");
      const deadline = Date.now() + LONGEST_HOLD_MS;
      const never = new Int32Array(new SharedArrayBuffer(4));
      while (existsSync(fileOf(`${name}.hold`)) && Date.now() < deadline) Atomics.wait(never, 0, 0, 2);
      return value;
    },
  },
};
