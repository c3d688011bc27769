import { OnqlError } from "../../errors.js";
import {
  checkAliasAccess,
  type Entity,
  type Grants,
  grantsOf,
  labelOf,
  membersFor,
  type Protocol,
  type Role,
  usableAliases,
  usableEntities,
  writableFields,
} from "../../protocol/index.js";
import type { Column, ColumnView, Table, TableView } from "../../storage/index.js";
import { named, positionIn, primaryKeyOf } from "../../storage/index.js";
import { didYouMean, isObject, show } from "../../values/index.js";
import type { Given } from "../table/index.js";
import type { InputRecord, Session } from "./requests.js";

/** What a record gives. */
export interface Entries {
  readonly given: Given;
  /** Its values for computed fields, which it may only write back. */
  computed?: Map<string, unknown>;
}

/** The entity that a write aims at, as one role sees it. */
export class Target {
  readonly table: Table;
  readonly view: TableView;
  readonly grants: Grants;
  /** Sets this entity's plans apart in the cache. */
  readonly purpose: string;
  /** The fields and computed fields that a reply has. Both are empty without the right to read. */
  readonly readable: ReadonlyMap<string, Column | undefined>;
  readonly computed: ReadonlyMap<string, string>;
  /** By position: the role's name for the column, if it has one, and what it may do with it. */
  readonly names: readonly (string | undefined)[];
  readonly mayRead: readonly boolean[];
  readonly mayGive: Readonly<Record<"insert" | "update", readonly boolean[]>>;
  /** The fields that exist for the role: those that its right to read leaves it, and those that it may write. */
  private readonly known: ReadonlyMap<string, Column | undefined>;
  private readonly suggested: readonly string[];
  /** A record's keys: the known fields, and the storage names of the columns that they expose. */
  private readonly positions = new Map<string, number>();
  private readonly id: ColumnView | undefined;
  private readonly nothingGiven: Given;

  constructor(
    session: Session,
    readonly entity: Entity,
  ) {
    const { table, alias, name } = entity;
    const role = session.caller;
    if (!table) throw new OnqlError("ENTITY_NOT_FOUND", `the table behind ${labelOf(entity)} no longer exists`);
    this.table = table;
    this.view = session.engine.view.table(table.id);
    this.grants = grantsOf(entity, role);
    this.purpose = `${alias.name.length} ${name.length} ${alias.name}${name}`;

    const existing = membersFor(entity, role);
    const [insert, update] = [writableFields(entity, role, "insert"), writableFields(entity, role, "update")];
    const listed = [...(this.grants.insert?.fields ?? []), ...(this.grants.update?.fields ?? [])];
    this.readable = this.grants.read ? existing.fields : new Map();
    this.computed = this.grants.read ? existing.computed : new Map();
    this.known = new Map([...entity.fields].filter(([field]) => existing.fields.has(field) || listed.includes(field)));
    this.suggested = [...this.readable.keys(), ...insert.keys(), ...update.keys()];

    const among = (fields: ReadonlyMap<string, Column | undefined>): boolean[] =>
      table.columns.map((column) => [...fields.values()].includes(column));
    this.mayRead = among(this.readable);
    this.mayGive = { insert: among(insert), update: among(update) };
    this.names = table.columns.map((column) => [...this.known].find(([, exposed]) => exposed === column)?.[0]);
    for (const [field, column] of this.known) {
      if (!column) continue;
      const position = positionIn(table, column.id);
      this.positions.set(field, position);
      if (!this.known.has(column.name) && !this.computed.has(column.name)) this.positions.set(column.name, position);
    }
    this.nothingGiven = Array.from(table.columns, () => undefined);
    const id = primaryKeyOf(table);
    this.id = [...existing.fields.values()].includes(id) ? this.view.column(id) : undefined;
  }

  positionOf(key: string): number {
    const position = this.positions.get(key);
    if (position !== undefined) return position;
    const label = labelOf(this.entity);
    if (this.known.has(key))
      throw new OnqlError("UNKNOWN_IDENTIFIER", `the column behind ${label}.${key} no longer exists`);
    throw new OnqlError("UNKNOWN_IDENTIFIER", `${label} has no field ${show(key)}${didYouMean(key, this.suggested)}`);
  }

  labelAt(position: number): string {
    const name = this.names[position];
    return name === undefined ? "a column that this protocol does not expose" : `column ${show(name)}`;
  }

  read(session: Session, record: InputRecord): Entries {
    const { columns } = this.table;
    const entries: Entries = { given: this.nothingGiven.slice() };
    const { given } = entries;
    const { ignoreUnknownKeys } = session.engine.settings.habits;
    for (const key of Object.keys(record)) {
      let value = record[key];
      if (this.computed.size > 0 && this.computed.has(key)) {
        entries.computed = (entries.computed ?? new Map()).set(key, value);
        continue;
      }
      if (ignoreUnknownKeys && !this.known.has(key) && !named(columns, key)) continue;
      const position = this.positionOf(key);
      if (session.resolveRef && columns[position].type !== "json" && isObject(value) && "$ref" in value) {
        value = session.resolveRef(value.$ref);
      }
      if (given[position] !== undefined && given[position] !== value) {
        throw new OnqlError("BAD_REQUEST", `${this.labelAt(position)} is given twice, with different values`);
      }
      given[position] = value;
    }
    return entries;
  }

  /** For a request that names or answers ids. */
  visibleKey(): ColumnView {
    if (this.id) return this.id;
    throw new OnqlError("UNKNOWN_IDENTIFIER", `${labelOf(this.entity)} does not expose its primary key`);
  }

  get hasVisibleKey(): boolean {
    return this.id !== undefined;
  }
}

const targets = new WeakMap<Entity, Map<Grants, Target>>();

export function targetOf(session: Session, entity: Entity): Target {
  const grants = grantsOf(entity, session.caller);
  let target = targets.get(entity)?.get(grants);
  if (!target) {
    target = new Target(session, entity);
    targets.set(entity, (targets.get(entity) ?? new Map()).set(grants, target));
  }
  return target;
}

/** By the protocol's names, or else by the storage names of what it exposes. */
export function findEntity(protocol: Protocol, role: Role, db: string, table: string): Entity {
  const alias = protocol.aliases.get(db);
  const exact = alias?.entities.get(table);
  if (exact) return exact;
  const usable = usableEntities(protocol, role);
  // To a caller from the web, what is closed is not exposed, so no storage name leads to it.
  const isExposed = (entity: Entity): boolean => !role.closed || usable.includes(entity);
  const homes = alias
    ? [alias]
    : [...protocol.aliases.values()].filter(
        (home) => home.definition.database === db && (!role.closed || usable.some((entity) => entity.alias === home)),
      );
  if (homes.length === 0) {
    const hint = didYouMean(db, usableAliases(protocol, role));
    throw new OnqlError("EXPECT_DATABASE", `unknown database ${show(db)}${hint}`);
  }
  const entities = homes.flatMap((home) => [...home.entities.values()]).filter(isExposed);
  const byName = entities.filter(({ name }) => name === table);
  const fitting = byName.length > 0 ? byName : entities.filter(({ definition }) => definition.table === table);
  if (fitting.length === 1) return fitting[0];
  for (const home of homes) checkAliasAccess(home, role);
  const names = entities.filter((entity) => usable.includes(entity)).map(({ name }) => name);
  const problem =
    fitting.length === 0
      ? `${db} has no entity ${show(table)}${didYouMean(table, names)}`
      : `${db}.${table} could be ${fitting.map(labelOf).join(" or ")}: name one of them`;
  throw new OnqlError("ENTITY_NOT_FOUND", problem);
}
