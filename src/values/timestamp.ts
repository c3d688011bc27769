const FORM = /^\d{4}-\d\d-\d\d(?:[Tt ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:[Zz]|[+-]\d\d:\d\d)?)?$/;
const MILLISECONDS_FROM = 1e11;
const LATEST_INSTANT = 8.64e15;
const DAY = 86_400_000;
const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];

export function isTimestamp(value: string | number): boolean {
  if (typeof value === "string" && !FORM.test(value)) return false;
  return Math.abs(instantOf(value)) <= LATEST_INSTANT;
}

/** Milliseconds since the epoch, to the microsecond. A string must have the right form; an impossible date is NaN. */
export function instantOf(value: string | number): number {
  if (typeof value === "number") {
    if (value >= MILLISECONDS_FROM) return value;
    return Number.isInteger(value) ? value * 1000 : Math.round(value * 1e6) / 1000;
  }
  const day = daysSinceEpoch(pair(value, 0) * 100 + pair(value, 2), pair(value, 5), pair(value, 8));
  if (value.length === 10) return day * DAY;
  const time = timeOfDay(value);
  const instant = day * DAY + time;
  const nextMillisecond = day * DAY + Math.floor(time) + 1;
  // Far from 1970 a double has no room for microseconds, and 23:59:59.999999 must not round up to the next day.
  return instant === nextMillisecond ? instant - 2 ** (Math.floor(Math.log2(Math.abs(instant))) - 52) : instant;
}

/** What a timestamp is in arithmetic: the number as it was written, or epoch seconds for a string. */
export function epochOf(value: string | number): number {
  return typeof value === "number" ? value : instantOf(value) / 1000;
}

function pair(text: string, at: number): number {
  return (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;
}

function daysSinceEpoch(year: number, month: number, day: number): number {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  const length = DAYS_BEFORE_MONTH[month] - DAYS_BEFORE_MONTH[month - 1] + (month === 2 ? leap : 0);
  if (!(day >= 1 && day <= length)) return Number.NaN;
  const past = year - 1;
  const beforeYear = past * 365 + Math.floor(past / 4) - Math.floor(past / 100) + Math.floor(past / 400) - 719_162;
  return beforeYear + DAYS_BEFORE_MONTH[month - 1] + (month > 2 ? leap : 0) + day - 1;
}

function timeOfDay(text: string): number {
  const hour = pair(text, 11);
  const minute = pair(text, 14);
  const hasSeconds = text[16] === ":";
  const second = hasSeconds ? pair(text, 17) : 0;
  let at = hasSeconds ? 19 : 16;
  let microseconds = 0;
  if (text[at] === ".") {
    let weight = 1e5;
    for (let digit = text.charCodeAt(++at) - 48; digit >= 0 && digit <= 9; digit = text.charCodeAt(++at) - 48) {
      microseconds += digit * weight;
      weight = Math.floor(weight / 10);
    }
  }
  const minutes = hour * 60 + minute - zoneMinutes(text, at);
  const leapSecond = second === 60 && (minutes + 1440) % 1440 === 1439;
  if (hour > 23 || minute > 59 || (second > 59 && !leapSecond)) return Number.NaN;
  return (minutes * 60 + second) * 1000 + microseconds / 1000;
}

function zoneMinutes(text: string, at: number): number {
  if (at + 6 !== text.length) return 0;
  const hours = pair(text, at + 1);
  const minutes = pair(text, at + 4);
  if (hours > 23 || minutes > 59) return Number.NaN;
  return (text[at] === "-" ? -1 : 1) * (hours * 60 + minutes);
}
