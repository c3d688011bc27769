// What the files in this folder share: one daemon for a file, and a database of its own for each test.
import { afterAll, beforeAll, expect } from "vitest";
import { startDaemon } from "../support/daemon.js";

export const UUID_V7 = /^[0-9a-f]{8}-[0-9a-f]{4}-7[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;
export const UTC_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/;

const column = (type) => (more) => ({ type, ...more });
export const [string, number, boolean, timestamp, json] = ["string", "number", "boolean", "timestamp", "json"].map(
  column,
);
export const serial = number({ default: "$AUTO" });

/** Expects a request to fail with this code, and returns the message. */
export async function refused(request, code, pattern = /./) {
  const outcome = await request.then(
    (data) => ({ data }),
    ({ code, message }) => ({ code, message }),
  );
  expect(outcome).toEqual({ code, message: expect.stringMatching(pattern) });
  return outcome.message;
}

export function useDaemon(flags = []) {
  let databases = 0;
  const server = {
    ok: (verb, payload) => server.client.ok(verb, payload),
    query: (query, fields) => server.client.query(query, fields),
    schema: (...command) => server.ok("schema", command),
    protocol: (...command) => server.ok("protocol", command),

    /** The three writes, aimed at one table or entity. `caller` holds keys such as protopass. */
    writer: (db, table, caller) => ({
      insert: (records, more) => server.ok("insert", { ...caller, db, table, records, ...more }),
      update: (more) => server.ok("update", { ...caller, db, table, ...more }),
      delete: (more) => server.ok("delete", { ...caller, db, table, ...more }),
    }),

    /** A new database with the one table `t`. `read` takes the steps that follow `db.t`. */
    async table(columns, records = []) {
      const db = `db${++databases}`;
      const set = (definition) => server.schema("set", { [db]: { t: definition } });
      const writer = server.writer(db, "t");
      await set(columns);
      await writer.insert(records);
      return { db, set, ...writer, read: (steps = "", fields) => server.query(`${db}.t${steps}`, fields) };
    },

    /** Users a and b with a note each, behind a protocol whose password is `db`. `me` is user a's request keys. */
    async tenants({ alias, people, notes } = {}) {
      const db = `db${++databases}`;
      const definition = {
        app: {
          database: db,
          ...alias,
          entities: {
            people: {
              table: "users",
              fields: { id: "id", fullName: "name" },
              relations: { notes: { type: "otm", entity: "notes", fkfield: "id:user_id" } },
              ...people,
            },
            notes: {
              table: "notes",
              fields: { id: "id", owner: "user_id", body: "body" },
              relations: { user: { type: "mto", entity: "users", fkfield: "user_id:id" } },
              context: { me: "app.notes[user_id = $1]" },
              ...notes,
            },
          },
        },
      };
      await server.schema("set", {
        [db]: {
          users: { id: string(), name: string(), secret: string() },
          notes: { id: serial, user_id: string(), body: string() },
        },
      });
      await server.writer(db, "users").insert([
        { id: "a", name: "Al", secret: "s1" },
        { id: "b", name: "Bo", secret: "s2" },
      ]);
      await server.writer(db, "notes").insert(["a", "b"].map((user_id) => ({ user_id, body: `${user_id}1` })));
      await server.protocol("set", db, definition);
      const me = { protopass: db, ctxkey: "me", ctxvalues: ["a"] };
      return {
        db,
        definition,
        me,
        notes: server.writer("app", "notes", me),
        people: server.writer("app", "people", me),
      };
    },
  };
  beforeAll(async () => {
    server.daemon = await startDaemon({ flags });
    server.client = await server.daemon.connect();
  });
  afterAll(() => server.daemon?.stop());
  return server;
}
