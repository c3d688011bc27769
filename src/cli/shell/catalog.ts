import { OnqlError } from "../../errors.js";
import { type Alias, type Entity, entitiesOf, type Protocol, resolveProtocol } from "../../protocol/model.js";
import { type Catalog, type Column, EMPTY_CATALOG } from "../../storage/catalog.js";
import { type ColumnType, isObject, type Json } from "../../values/value.js";
import type { Fields } from "./files/records.js";
import { type Session, scopedClient } from "./session.js";

// What the shell knows of the server's schema and protocols: for completion, `types` and reading files.

type Declaration = { type: ColumnType; default?: Json; validator?: string; blank?: string };
type Declarations = Record<string, Record<string, Record<string, Declaration>>>;

export interface Known {
  readonly catalog: Catalog;
  readonly protocol: Protocol;
}

/** The session's protocol, resolved as the server resolves it. It needs the admin password, if the server has one. */
export async function fetchKnown({ client, scope }: Session, timeoutMs?: number): Promise<Known> {
  const [schema, definition] = await Promise.all([
    client.schema<Declarations>(["get"], { timeoutMs }),
    client.protocol(["desc", scope.protopass || "default"], { timeoutMs }),
  ]);
  let id = 0;
  const columnOf = ([name, { type, validator = "", blank, default: given = null }]: [string, Declaration]): Column => {
    const storage = { id: ++id, formatter: "", indexed: true, unique: false };
    return { ...storage, name, type, validator, default: given, blank: blank !== "no" };
  };
  const databases = Object.entries(schema).map(([name, tables]) => ({
    name,
    tables: Object.entries(tables).map(([name, columns]) => ({
      id: ++id,
      name,
      columns: Object.entries(columns).map(columnOf),
    })),
  }));
  const catalog = { ...EMPTY_CATALOG, databases };
  return { catalog, protocol: resolveProtocol(definition, catalog) };
}

function findEntity(protocol: Protocol, db: string, table: string): Entity | undefined {
  const isHome = ({ name, definition }: Alias): boolean =>
    protocol.aliases.has(db) ? name === db : definition.database === db;
  const entities = entitiesOf(protocol).filter(({ alias }) => isHome(alias));
  return entities.find(({ name }) => name === table) ?? entities.find(({ definition }) => definition.table === table);
}

/** The keys that a write to the table takes. Without the admin password, they are read off the table's own rows. */
export async function fieldsOf(session: Session, db: string, table: string): Promise<Fields> {
  const known = await fetchKnown(session).catch(unlessForbidden);
  if (!known) return sampledFields(session, db, table);
  const fields = new Map<string, string | undefined>();
  const exposed = findEntity(known.protocol, db, table)?.fields ?? [];
  for (const [, column] of exposed) if (column) fields.set(column.name, column.type);
  for (const [name, column] of exposed) fields.set(name, column?.type);
  return fields;
}

function unlessForbidden(error: unknown): undefined {
  if (error instanceof OnqlError && error.code === "FORBIDDEN") return undefined;
  throw error;
}

async function sampledFields(session: Session, db: string, table: string): Promise<Fields> {
  const quoted = (name: string): string => `\`${name.replaceAll("`", "``")}\``;
  const rows = await scopedClient(session)
    .query<Record<string, Json>[]>(`${quoted(db)}.${quoted(table)}[0:100]`)
    .catch(() => []);
  const typeOf = (name: string): string | undefined => {
    const values = rows.map((row) => row[name]).filter((value) => value !== null);
    if (values.some((value) => isObject(value) || Array.isArray(value))) return "json";
    return values.length > 0 && values.every((value) => typeof value === typeof values[0])
      ? typeof values[0]
      : undefined;
  };
  return new Map(Object.keys(rows[0] ?? {}).map((name) => [name, typeOf(name)]));
}
