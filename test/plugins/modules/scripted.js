// Hooks that do what the request's first context value says, so that each test shows its own.
import { appendFileSync } from "node:fs";
import { definePlugin, refuse } from "onqld/plugin";

const note = (entry) => appendFileSync(process.env.NOTES_FILE, `${JSON.stringify(entry)}\n`);
const kept = {};

/** The script is `{hook name: source of a function}`. The function gets the event and a few tools. */
function scripted(name) {
  return (event) => {
    const source = event.caller.ctxvalues[0]?.[name];
    return source && new Function(`return ${source}`)()(event, { refuse, note, kept });
  };
}

export default definePlugin({
  name: "scripted",
  tables: {
    "bank.accounts": {
      beforeInsert: scripted("beforeInsert"),
      beforeUpdate: scripted("beforeUpdate"),
      beforeDelete: scripted("beforeDelete"),
    },
    "bank.*": { beforeInsert: scripted("inBank") },
    "*": { beforeInsert: scripted("anywhere") },
  },
  afterCommit: scripted("afterCommit"),
});
