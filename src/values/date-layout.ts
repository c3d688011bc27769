import type { Zone } from "./zone.js";

export const DEFAULT_LAYOUT = "2006-01-02 15:04:05";

interface Moment {
  readonly instant: number;
  /** Shifted by the offset, so that its UTC fields are the zone's wall clock. */
  readonly clock: Date;
  readonly offset: number;
  readonly zone: Zone;
}

type Part = (moment: Moment) => string | number;

const MONTHS = "January February March April May June July August September October November December".split(" ");
const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");

/** Go's tokens, a longer one before any that it starts with. `_2006` is an underscore and a year. */
const TOKEN =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|002|0[1-6]|15|__2|_2(?!006)|[1-5]|PM|pm|[-Z]07(?::00:00|0000|:00|00)?|[.,](?:0+|9+)(?!\d))/;

const pad = (value: number, width: number, fill = "0"): string =>
  value < 0 ? `-${pad(-value, width)}` : String(value).padStart(width, fill);
const hour12 = ({ clock }: Moment): number => clock.getUTCHours() % 12 || 12;

function dayOfYear({ clock }: Moment): number {
  const newYear = new Date(clock);
  newYear.setUTCMonth(0, 1);
  return (clock.getTime() - newYear.getTime()) / 86_400_000 + 1;
}

const PARTS: Readonly<Record<string, Part>> = {
  January: ({ clock }) => MONTHS[clock.getUTCMonth()],
  Jan: ({ clock }) => MONTHS[clock.getUTCMonth()].slice(0, 3),
  Monday: ({ clock }) => DAYS[clock.getUTCDay()],
  Mon: ({ clock }) => DAYS[clock.getUTCDay()].slice(0, 3),
  MST: ({ zone, instant, offset }) => zone.abbreviation(instant) ?? offsetText(offset, offset % 3600 ? "-0700" : "-07"),
  2006: ({ clock }) => pad(clock.getUTCFullYear(), 4),
  "06": ({ clock }) => pad(Math.abs(clock.getUTCFullYear()) % 100, 2),
  "01": ({ clock }) => pad(clock.getUTCMonth() + 1, 2),
  1: ({ clock }) => clock.getUTCMonth() + 1,
  "02": ({ clock }) => pad(clock.getUTCDate(), 2),
  _2: ({ clock }) => pad(clock.getUTCDate(), 2, " "),
  2: ({ clock }) => clock.getUTCDate(),
  "002": (moment) => pad(dayOfYear(moment), 3),
  __2: (moment) => pad(dayOfYear(moment), 3, " "),
  15: ({ clock }) => pad(clock.getUTCHours(), 2),
  "03": (moment) => pad(hour12(moment), 2),
  3: hour12,
  "04": ({ clock }) => pad(clock.getUTCMinutes(), 2),
  4: ({ clock }) => clock.getUTCMinutes(),
  "05": ({ clock }) => pad(clock.getUTCSeconds(), 2),
  5: ({ clock }) => clock.getUTCSeconds(),
  PM: ({ clock }) => (clock.getUTCHours() < 12 ? "AM" : "PM"),
  pm: ({ clock }) => (clock.getUTCHours() < 12 ? "am" : "pm"),
};

function offsetText(offset: number, token: string): string {
  if (offset === 0 && token[0] === "Z") return "Z";
  const size = Math.abs(offset);
  const fields = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60].map((field) => pad(field, 2));
  const shown = fields.slice(0, token.replaceAll(":", "").length >> 1);
  return (offset < 0 ? "-" : "+") + shown.join(token.includes(":") ? ":" : "");
}

/** An instant is exact to the microsecond, so further digits are zero. */
function fractionText(instant: number, token: string): string {
  const whole = Math.floor(instant);
  const microseconds = (((whole % 1000) + 1000) % 1000) * 1000 + Math.min(999, Math.round((instant - whole) * 1000));
  const digits = `${pad(microseconds, 6)}000`.slice(0, token.length - 1);
  const shown = token[1] === "9" ? digits.replace(/0+$/, "") : digits;
  return shown && token[0] + shown;
}

function partFor(token: string): Part {
  if (token[0] === "-" || token[0] === "Z") return ({ offset }) => offsetText(offset, token);
  if (token[0] === "." || token[0] === ",") return ({ instant }) => fractionText(instant, token);
  return PARTS[token];
}

/** Formats instants in Go's layout notation. One that no date can hold gives null. */
export function compileLayout(layout: string): (instant: number, zone: Zone) => string | null {
  const parts = layout.split(TOKEN).map((piece, i): Part => (i % 2 === 0 ? () => piece : partFor(piece)));
  return (instant, zone) => {
    if (!(Math.abs(instant) < 8.6e15)) return null;
    const offset = zone.offset(instant);
    const moment: Moment = { instant, offset, zone, clock: new Date(Math.floor(instant) + offset * 1000) };
    let text = "";
    for (const part of parts) text += part(moment);
    return text;
  };
}
