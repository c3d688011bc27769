import type { Plugin, TableHooks } from "../../plugin/index.js";
import type { Engine, RowExpression } from "../../query/index.js";
import { ColumnRules, databaseOf } from "../../schema/index.js";
import type { ColumnView, OnDelete, Table, TableView, View } from "../../storage/index.js";
import { groupKeyOf, isSequence, positionIn, primaryKeyOf, tablesOf } from "../../storage/index.js";
import { compileExpression } from "./expression.js";
import { type Key, keyOf } from "./keys.js";

/** A reference, with both its ends looked up. */
export interface Link {
  readonly child: Table;
  readonly from: ColumnView;
  readonly parent: Table;
  readonly to: ColumnView;
  readonly onDelete: OnDelete;
}

export interface BoundCheck extends RowExpression {
  readonly position: number;
  readonly condition: string;
}

/** What the catalog and the plugins say about writing to one table, worked out once. */
export interface Shape {
  readonly db: string;
  readonly table: Table;
  readonly view: TableView;
  /** By position. */
  readonly rules: readonly ColumnRules[];
  /** One item for each column. A copy costs a fraction of what filling a new array does. */
  readonly blank: {
    readonly cells: readonly ""[];
    readonly values: readonly undefined[];
    readonly flags: readonly false[];
  };
  readonly idPosition: number;
  readonly uniques: readonly Key[];
  /** Those with `per` come last, since another `$AUTO` column may decide their group. */
  readonly sequences: readonly Key[];
  readonly outgoing: readonly Link[];
  readonly incoming: readonly Link[];
  readonly checks: readonly BoundCheck[];
  readonly hooks: readonly { readonly plugin: Plugin; readonly hooks: TableHooks }[];
}

/** A change of the catalog replaces every table's view, and so every shape. */
const shapes = new WeakMap<TableView, Shape>();

export function shapeOf(engine: Engine, id: number): Shape {
  const view = engine.view.table(id);
  let shape = shapes.get(view);
  if (!shape) {
    shape = newShape(engine, view);
    shapes.set(view, shape);
  }
  return shape;
}

function newShape({ view: whole, settings }: Engine, view: TableView): Shape {
  const { table } = view;
  const db = databaseOf(whole.catalog, table.id).name;
  const links = linksIn(whole);
  const keys = (columns: readonly ColumnView[]): Key[] => columns.map((column) => keyOf(view, column));
  const filled = <T>(item: T): T[] => Array.from(table.columns, () => item);
  return {
    db,
    table,
    view,
    rules: table.columns.map((column) => new ColumnRules(column, settings)),
    blank: { cells: filled(""), values: filled(undefined), flags: filled(false) },
    idPosition: table.columns.indexOf(primaryKeyOf(table)),
    uniques: keys(view.columns.filter(({ column }) => column.unique || groupKeyOf(table, column)?.unique)),
    sequences: keys(view.columns.filter(({ column }) => isSequence(column))).sort(
      (a, b) => a.per.length - b.per.length,
    ),
    outgoing: links.filter(({ child }) => child.id === table.id),
    incoming: links.filter(({ parent }) => parent.id === table.id),
    checks: (table.checks ?? []).map(({ column, condition }) => ({
      ...compileExpression(settings, table, condition),
      position: positionIn(table, column),
      condition,
    })),
    hooks: settings.plugins.hooksFor(db, table.name),
  };
}

function linksIn(view: View): Link[] {
  return tablesOf(view.catalog).flatMap((child) =>
    (child.references ?? []).map(({ column, table, onDelete }) => {
      const parent = view.table(table);
      const from = view.table(child.id).columns[positionIn(child, column)];
      return { child, from, parent: parent.table, to: parent.column(primaryKeyOf(parent.table)), onDelete };
    }),
  );
}
