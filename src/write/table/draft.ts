import type { Label } from "../../schema/index.js";
import { encodeCell, joinCells, splitCells } from "../../storage/index.js";
import type { Json } from "../../values/index.js";
import type { Numbering } from "./numbering.js";
import type { Shape } from "./shape.js";

/** By position in the row: what a record gives for each column, or undefined. */
export type Given = unknown[];

/** What the drafts of one table writer share. */
export interface Drafting {
  readonly shape: Shape;
  readonly label: Label;
  readonly numbering: Numbering;
}

/** A row on its way into a table. Its values are converted and formatted, but not yet validated. */
export class Draft {
  /** The whole row. */
  readonly cells: string[];
  /** What the write sets. In an update, undefined is a column that stays as it is. */
  readonly values: (Json | undefined)[];
  /** True where `$UUID` or `$AUTO` made the value. */
  readonly generated: boolean[];
  isHooked = false;

  /** For an insert, `row` is the number that the next row would get, and `before` is null. */
  constructor(
    private readonly drafting: Drafting,
    readonly row: number,
    readonly before: string | null,
  ) {
    const { blank } = drafting.shape;
    this.cells = before === null ? blank.cells.slice() : splitCells(before, blank.cells.length);
    this.values = blank.values.slice();
    this.generated = blank.flags.slice();
  }

  /** The row as it would be stored. */
  get text(): string {
    return joinCells(this.cells);
  }

  /** Changes a value. If that moves a new row to another group, its `$AUTO` number is drawn again. */
  set(position: number, input: unknown): void {
    const { shape, numbering } = this.drafting;
    this.fill(position, input);
    this.generated[position] = false;
    for (const key of shape.sequences) {
      if (this.generated[key.position] && key.per.includes(position)) numbering.draw(this, key);
    }
  }

  fill(position: number, input: unknown): void {
    const { shape, label } = this.drafting;
    this.hold(position, shape.rules[position].format(input, label));
  }

  /** For a value that has been formatted. */
  hold(position: number, value: Json): void {
    this.values[position] = value;
    this.cells[position] = encodeCell(value);
  }
}
