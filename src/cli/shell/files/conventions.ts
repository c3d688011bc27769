import type { Fields } from "./records.js";
import { dateReadings, numberReadings, type Readings } from "./spellings.js";

export interface SpellingOptions {
  readonly decimal?: string;
  readonly dates?: string;
}

/** A value that its convention decides, as `dmy` or `mdy` decides 03/04/2026. */
interface Doubt {
  readonly text: string;
  readonly place: string;
  readonly readings: Readings;
  chosen?: string;
}

interface Column {
  /** The option that says how it is spelled. */
  readonly option: keyof SpellingOptions;
  readonly read: (text: string) => Readings;
  /** The conventions that some value fits alone, as 25/12/2026 fits `dmy`. */
  readonly proven: Set<string>;
  /** The first of each kind, by `kindOf`. */
  readonly doubts: Map<string, Doubt>;
}

const fitting = (readings: Readings): string[] => Object.keys(readings).filter((name) => readings[name] !== undefined);

/** The convention to take when nothing else speaks: 1.234 as it looks, and the day first in a date with points. */
function usualFor(text: string, readings: Readings): string | undefined {
  if (readings.point === text) return "point";
  return readings.dmy !== undefined && /^\d\d?\./.test(text) ? "dmy" : undefined;
}

/** Values of one kind are settled together. */
const kindOf = (text: string, readings: Readings): string => `${fitting(readings)} ${usualFor(text, readings)}`;

/** Finds out how a file spells its numbers and dates: `observe` every value, `settle`, and then `read` them. */
export class Conventions {
  private readonly columns = new Map<string, Column>();

  constructor(fields: Fields) {
    for (const [field, type] of fields) {
      if (type !== "number" && type !== "timestamp") continue;
      const [option, read] =
        type === "number" ? (["decimal", numberReadings] as const) : (["dates", dateReadings] as const);
      this.columns.set(field, { option, read, proven: new Set(), doubts: new Map() });
    }
  }

  observe(field: string, cell: string, place: string): void {
    const column = this.columns.get(field);
    if (!column) return;
    const text = cell.trim();
    const readings = column.read(text);
    const names = fitting(readings);
    // A short number is rarely meant as an epoch, even if it can be nothing else.
    if (names.includes("epoch") || names.some((name) => readings[name] !== readings[names[0]])) {
      const kind = kindOf(text, readings);
      if (!column.doubts.has(kind)) column.doubts.set(kind, { text, place, readings });
    } else if (names.length === 1 && names[0] !== "any") column.proven.add(names[0]);
  }

  /** An option decides; or else the column's other values; or else the file's. `pointIsUsual` trusts 1.234 as it looks. */
  settle(name: string, options: SpellingOptions, pointIsUsual: boolean): void {
    for (const [field, { doubts, option, proven }] of this.columns) {
      const inFile = [...this.columns.values()].flatMap((other) => (other.option === option ? [...other.proven] : []));
      for (const doubt of doubts.values()) {
        const { text, place, readings } = doubt;
        const names = fitting(readings);
        const usual = [usualFor(text, readings)].filter((it) => pointIsUsual || it !== "point");
        const votes = [[options[option]], [...proven], inFile, usual].map((some) =>
          names.filter((it) => some.includes(it)),
        );
        const [chosen, rival] = votes.find((some) => some.length > 0) ?? [];
        if (chosen === undefined || rival !== undefined) {
          const ways = names.map((it) => `${readings[it]} (--${option} ${it})`).join(" or ");
          const problem = names.length > 1 ? `could be ${ways}` : `is no date, unless it is the epoch number ${ways}`;
          const where = `${name}, ${place}, column ${JSON.stringify(field)}`;
          throw new Error(`${where}: ${JSON.stringify(text)} ${problem}; nothing was inserted`);
        }
        doubt.chosen = chosen;
      }
    }
  }

  /** The text under its column's convention; or else its only reading; or else as it is, for the server to judge. */
  read(field: string, cell: string): string {
    const column = this.columns.get(field);
    if (!column) return cell;
    const text = cell.trim();
    const readings = column.read(text);
    const doubt = column.doubts.size === 0 ? undefined : column.doubts.get(kindOf(text, readings));
    return readings[doubt?.chosen ?? fitting(readings)[0]] ?? text;
  }
}
