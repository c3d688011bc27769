// An HTTP gateway in front of onqld. The browser writes the query; the token alone decides whose rows it sees.
import { once } from "node:events";
import { createServer } from "node:http";
import { jwtVerify } from "jose";
import { connect, OnqlError } from "onqld/client";

/** For each role in a token: its context, and the writes that it may make. Whatever is not listed is refused. */
const ROLES = new Map([
  ["customer", { ctxkey: "account", writes: ["insert shop.orders", "update shop.profiles", "delete shop.profiles"] }],
  ["analyst", { ctxkey: "region", writes: [] }],
]);

const LARGEST_BODY = 2 ** 20;
/** A live query ends with its token, or after this long. */
const LONGEST_STREAM_MS = 3_600_000;
const STATUS = {
  UNAUTHENTICATED: 401,
  FORBIDDEN: 403,
  CONTEXT_NOT_FOUND: 403,
  NO_ROUTE: 404,
  KEY_NOT_FOUND: 404,
  CONFLICT: 409,
  DUPLICATE_KEY: 409,
  LIMIT_EXCEEDED: 413,
  INTERNAL_PANIC: 500,
  PROTOCOL_NOT_FOUND: 500,
  STORAGE_ERROR: 500,
  UNAVAILABLE: 503,
  QUERY_TIMEOUT: 504,
};

const { env } = process;
const secret = Buffer.from(env.JWT_SECRET ?? "");
if (secret.length < 32) throw new Error("JWT_SECRET must have at least 32 bytes");
// The default protocol has no context rules, so it would show every row to everyone.
if (!env.ONQL_PROTOPASS || env.ONQL_PROTOPASS === "default") throw new Error("ONQL_PROTOPASS must name a protocol");
const database = await connect({ addresses: env.ONQL_ADDRESSES?.split(","), protopass: env.ONQL_PROTOPASS });

async function callerOf(request) {
  const token = /^Bearer (\S+)$/i.exec(request.headers.authorization ?? "")?.[1] ?? "";
  const checks = { algorithms: ["HS256"], audience: env.JWT_AUDIENCE || "onql", requiredClaims: ["exp"] };
  const { payload } = await jwtVerify(token, secret, checks).catch(() => ({}));
  if (!payload?.sub || typeof payload.sub !== "string")
    throw new OnqlError("UNAUTHENTICATED", "a valid token is needed");
  const role = ROLES.get(payload.role);
  if (!role) throw new OnqlError("FORBIDDEN", "this role has no access");
  return {
    role,
    expires: payload.exp * 1000,
    client: database.scoped({ ctxkey: role.ctxkey, ctxvalues: [payload.sub] }),
  };
}

async function bodyOf(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > LARGEST_BODY) throw new OnqlError("LIMIT_EXCEEDED", "the body is over 1 MiB");
    chunks.push(chunk);
  }
  const exact = (_, value) => {
    if (!Number.isInteger(value) || Number.isSafeInteger(value)) return value;
    throw new Error("a whole number this large must be sent as a string");
  };
  try {
    return { ...JSON.parse(Buffer.concat(chunks).toString(), exact) };
  } catch (error) {
    throw new OnqlError("BAD_REQUEST", `bad body: ${error.message}`);
  }
}

/** Only the fields named here are passed on, so a body cannot bring a context of its own. */
function write(verb, { role, client }, { db, table, records, set, query, ids, expect, returning, params }) {
  if (typeof db !== "string" || typeof table !== "string") throw new OnqlError("BAD_REQUEST", "name a db and a table");
  if (!role.writes.includes(`${verb} ${db}.${table}`)) throw new OnqlError("FORBIDDEN", "this role may not do that");
  if (verb === "insert") return client.insert(db, table, records, { returning });
  if (verb === "update") return client.update(db, table, { records, set, query, ids, expect, returning }, { params });
  return client.delete(db, table, { query, ids, expect, returning }, { params });
}

async function live({ client, expires }, { query, params }, response) {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), Math.min(expires - Date.now(), LONGEST_STREAM_MS));
  response.on("close", () => stop.abort());
  if (response.destroyed) stop.abort();
  try {
    for await (const result of client.subscribe(query, { params, signal: stop.signal })) {
      if (!response.headersSent) response.writeHead(200, { "content-type": "text/event-stream" });
      // While a slow reader is waited for, the driver keeps only the newest result.
      if (!response.write(`data: ${JSON.stringify(result)}\n\n`)) await once(response, "drain", stop).catch(() => {});
    }
    response.end();
  } finally {
    clearTimeout(timer);
  }
}

function reply(response, status, body) {
  if (response.headersSent) response.end(`event: error\ndata: ${JSON.stringify(body)}\n\n`);
  else response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
}

async function handle(request, response) {
  response.setHeader("cache-control", "no-store");
  const route = /^POST \/(query|insert|update|delete|live)$/.exec(`${request.method} ${request.url}`)?.[1];
  if (!route) throw new OnqlError("NO_ROUTE", "POST to /query, /insert, /update, /delete or /live");
  const caller = await callerOf(request);
  const body = await bodyOf(request);
  if (route === "live") return live(caller, body, response);
  const work =
    route === "query" ? caller.client.query(body.query, { params: body.params }) : write(route, caller, body);
  reply(response, 200, { data: await work });
}

const server = createServer((request, response) =>
  handle(request, response).catch((error) => {
    const code = error instanceof OnqlError ? error.code : "INTERNAL_PANIC";
    const status = STATUS[code] ?? 400;
    // A message of the server's own trouble may name its address.
    if (status >= 500) console.error(code, JSON.stringify(error.message));
    if (!request.complete) response.shouldKeepAlive = false;
    reply(response, status, { code, error: status >= 500 ? "the request could not be completed" : error.message });
  }),
);
await once(server.listen(Number(env.GATEWAY_PORT ?? 8080), env.GATEWAY_HOST ?? "127.0.0.1"), "listening");
console.log(JSON.stringify({ msg: "listening", port: server.address().port }));
// To close the client ends the live queries, and with them the last responses.
for (const signal of ["SIGTERM", "SIGINT"]) process.once(signal, () => server.close() && database.close());
