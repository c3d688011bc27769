// Validators, formatters and functions, good and broken.
import { definePlugin, refuse } from "onqld/plugin";

const cycle = [];
cycle.push(cycle);

const BROKEN = {
  throws(value) {
    throw new TypeError(`cannot take ${value}`);
  },
  refuses: () => refuse("not today"),
  waits: async () => true,
  rejects: () => Promise.reject(new Error("too late")),
};

export default definePlugin({
  name: "values",
  validators: {
    even: (value) => value % 2 === 0,
    multiple: (value, argument) => value % Number(argument) === 0 || `must be a multiple of ${argument}`,
    silent() {},
    broken: (value, how) => BROKEN[how](value),
  },
  formatters: {
    repeat: (value, times) => value.repeat(Number(times || 2)),
    spell: (value) => `${value}0`,
    garble: () => "not a number",
    broken: (value, how) => BROKEN[how](value),
  },
  functions: {
    _reverse: (value) => [...value].reverse().join(""),
    _given: (...given) => given,
    _nothing() {},
    _spoil(value) {
      value.n = "spoilt";
      return 0;
    },
    _broken: (value, how) => BROKEN[how](value),
    _notJson: (_, kind) => ({ cycle, infinite: 1 / 0, call: () => {} })[kind],
  },
});
