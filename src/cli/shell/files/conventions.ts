import type { Fields } from "./records.js";
import { dateReadings, numberReadings, type Readings } from "./spellings.js";

export interface SpellingOptions {
  readonly decimal?: string;
  readonly dates?: string;
}

interface Column {
  /** The option that says how it is spelled. */
  readonly option: keyof SpellingOptions;
  readonly read: (text: string) => Readings;
  /** The conventions that some value fits alone, as 25/12/2026 fits `dmy`. */
  readonly proven: Set<string>;
  /** The first value that the convention decides. */
  doubt?: { readonly text: string; readonly place: string; readonly readings: Readings };
  chosen?: string;
}

/** Finds out how a file spells its numbers and dates: `observe` every value, `settle`, and then `read` them. */
export class Conventions {
  private readonly columns = new Map<string, Column>();

  constructor(fields: Fields) {
    for (const [field, type] of fields) {
      if (type === "number") this.columns.set(field, { option: "decimal", read: numberReadings, proven: new Set() });
      if (type === "timestamp") this.columns.set(field, { option: "dates", read: dateReadings, proven: new Set() });
    }
  }

  observe(field: string, text: string, place: string): void {
    const column = this.columns.get(field);
    if (!column) return;
    const readings = column.read(text.trim());
    const fitting = Object.keys(readings).filter((name) => readings[name] !== undefined);
    if (fitting.length === 1 && fitting[0] !== "any") column.proven.add(fitting[0]);
    if (fitting.length > 1 && readings[fitting[0]] !== readings[fitting[1]]) column.doubt ??= { text, place, readings };
  }

  /** An option decides; or else the column's other values; or else the file's. `pointIsUsual` trusts 1.234 as it looks. */
  settle(name: string, options: SpellingOptions, pointIsUsual: boolean): void {
    for (const [field, column] of this.columns) {
      const { doubt, option, proven } = column;
      if (!doubt) continue;
      const { text, place, readings } = doubt;
      const given = [options[option] ?? ""].filter((it) => it in readings);
      const inFile = [...this.columns.values()].flatMap((other) => (other.option === option ? [...other.proven] : []));
      const usual = pointIsUsual && readings.point === text.trim() ? ["point"] : [];
      const [chosen, rival] = new Set([given, [...proven], inFile, usual].find((names) => names.length > 0));
      if (!(chosen in readings) || rival !== undefined) {
        const ways = Object.entries(readings).map(([it, reading]) => `${reading} (--${option} ${it})`);
        const where = `${name}, ${place}, column ${JSON.stringify(field)}`;
        throw new Error(`${where}: ${JSON.stringify(text)} could be ${ways.join(" or ")}; nothing was inserted`);
      }
      column.chosen = chosen;
    }
  }

  /** The text under its column's convention; or else its only reading; or else as it is, for the server to judge. */
  read(field: string, text: string): string {
    const column = this.columns.get(field);
    if (!column) return text;
    const readings = column.read(text.trim());
    return readings[column.chosen ?? "any"] ?? Object.values(readings).find((it) => it !== undefined) ?? text.trim();
  }
}
