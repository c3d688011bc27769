// A real PostgreSQL in a temporary folder, on loopback.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { removeFolder, tempFolder } from "../support/daemon.js";
import { freePorts } from "../support/ports.js";
import { TABLES } from "./data.js";

const INSTALLS = "/usr/lib/postgresql";
const TYPES = { string: "text", number: "float8", timestamp: "timestamptz" };

/** Commits stay durable. JIT and parallel workers only slow it down when every core already has a query. */
const SETTINGS = {
  listen_addresses: "127.0.0.1",
  shared_buffers: "4GB",
  work_mem: "64MB",
  max_wal_size: "16GB",
  checkpoint_timeout: "1h",
  random_page_cost: "1.1",
  jit: "off",
  max_parallel_workers_per_gather: "0",
  fsync: "on",
  synchronous_commit: "on",
  timezone: "UTC",
};

function binaries() {
  const version = existsSync(INSTALLS) ? readdirSync(INSTALLS).sort((a, b) => b - a)[0] : undefined;
  if (!version) throw new Error("the benchmark needs PostgreSQL: apt-get install postgresql");
  return join(INSTALLS, version, "bin");
}

export async function startPostgres() {
  const bin = binaries();
  const folder = tempFolder();
  // PostgreSQL refuses to run as root.
  const idOf = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  const user = process.getuid() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, stdio: "ignore" };
  // The C locale compares bytes, as onqld does, and is PostgreSQL's fastest.
  execFileSync(join(bin, "initdb"), ["-D", folder, "-U", "bench", "-A", "trust", "-E", "UTF8", "--locale=C"], options);
  const [port] = await freePorts(1);
  const settings = Object.entries({ ...SETTINGS, port, unix_socket_directories: folder });
  const child = spawn(
    join(bin, "postgres"),
    ["-D", folder, ...settings.flatMap((pair) => ["-c", pair.join("=")])],
    options,
  );
  const exited = once(child, "exit");
  const clients = [];

  async function connect() {
    for (let tries = 0; ; tries++) {
      const client = new pg.Client({ host: "127.0.0.1", port, user: "bench", database: "postgres" });
      try {
        await client.connect();
        clients.push(client);
        return client;
      } catch (error) {
        if (tries > 200) throw error;
        await sleep(100);
      }
    }
  }

  const admin = await connect();
  for (const [table, columns] of Object.entries(TABLES)) {
    const list = Object.entries(columns).map(([name, type]) => `${name} ${TYPES[type]}`);
    await admin.query(`create table ${table} (${list.join(", ")}, primary key (id))`);
    for (const name of Object.keys(columns).slice(1)) await admin.query(`create index on ${table} (${name})`);
  }

  return {
    name: "PostgreSQL",
    version: (await admin.query("show server_version")).rows[0].server_version.split(" ")[0],
    connect,
    /** Runs a workload's statement, prepared, and gives the JSON that the server built. */
    async ask(client, workload, values) {
      const { rows } = await client.query({ name: workload.key, text: workload.sql, values, rowMode: "array" });
      return rows[0][0];
    },
    /** Arrays through unnest are its fastest prepared form of a bulk insert. */
    load(client, table, rows) {
      const columns = Object.entries(TABLES[table]);
      const arrays = columns.map(([, type], i) => `$${i + 1}::${TYPES[type]}[]`);
      const values = columns.map(([name]) => rows.map((row) => row[name]));
      return client.query({
        name: table,
        text: `insert into ${table} select * from unnest(${arrays.join(", ")})`,
        values,
      });
    },
    async settle() {
      await admin.query("vacuum analyze");
      await admin.query("checkpoint");
    },
    async stop() {
      await Promise.all(clients.map((client) => client.end()));
      child.kill("SIGQUIT");
      await exited;
      removeFolder(folder);
    },
  };
}
