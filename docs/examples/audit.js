// An audit trail: who changed which row, when, and from what to what. Start onqld with `--plugin ./audit.js`.
// It records every database that has a table `audit_trail`; docs/plugins.md shows how to create one.
// An entry is written in the transaction of its change, so neither can exist without the other.
import { isDeepStrictEqual } from "node:util";
import { definePlugin, refuse } from "onqld/plugin";

const TRAIL = "audit_trail";
/** The trail shows that these columns changed, but not their values. */
const SECRET = /password|secret|token/i;

/** Hooks are synchronous, so this tells the plugin's own inserts from a client's. */
let recording = false;

function differences(old, row) {
  const changed = Object.keys(row ?? old).filter(
    (name) => !isDeepStrictEqual(old?.[name] ?? null, row?.[name] ?? null),
  );
  const describe = (name) => (SECRET.test(name) ? "changed" : { from: old?.[name] ?? null, to: row?.[name] ?? null });
  return Object.fromEntries(changed.map((name) => [name, describe(name)]));
}

function record(action, { db, table, caller, tx, old, row }) {
  if (table === TRAIL) return recording ? undefined : refuse("the audit trail cannot be changed");
  const changes = differences(old, row);
  if (Object.keys(changes).length === 0) return;
  recording = true;
  try {
    const actor = { ctxkey: caller.ctxkey, ctxvalues: caller.ctxvalues };
    tx.insert(db, TRAIL, { action, table, row_id: (row ?? old).id, actor, changes });
  } catch (error) {
    if (error.code !== "ENTITY_NOT_FOUND") throw error;
  } finally {
    recording = false;
  }
}

export default definePlugin({
  name: "audit",
  tables: {
    "*": {
      beforeInsert: (event) => record("insert", event),
      beforeUpdate: (event) => record("update", event),
      beforeDelete: (event) => record("delete", event),
    },
  },
});
