export interface Zone {
  /** Seconds east of UTC at this instant. */
  offset(instant: number): number;
  /** The abbreviation in use at this instant, where one is known. */
  abbreviation(instant: number): string | undefined;
}

export const UTC: Zone = { offset: () => 0, abbreviation: () => "UTC" };

const OFFSET = /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/;
/** Each English locale knows only the abbreviations of its own region. */
const LOCALES = ["en-US", "en-GB", "en-IN", "en-AU", "en-CA", "en-NZ", "en-ZA", "en-SG", "en-HK", "en-ID"];
/** Abbreviations of the IANA database that no English locale has, for zones with one offset all year. */
const FIXED_NAMES = new Map([
  ["Asia/Tokyo 32400", "JST"],
  ["Asia/Seoul 32400", "KST"],
  ["Asia/Shanghai 28800", "CST"],
  ["Asia/Taipei 28800", "CST"],
  ["Asia/Karachi 18000", "PKT"],
  ["Europe/Moscow 10800", "MSK"],
]);

const zones = new Map<string, Zone>([
  ["utc", UTC],
  ["", UTC],
]);

/** The IANA zone of that name, in any case. */
export function findZone(name: string): Zone | undefined {
  const key = name.toLowerCase();
  const zone = zones.get(key) ?? loadZone(name);
  if (zone) zones.set(key, zone);
  return zone;
}

function loadZone(timeZone: string): Zone | undefined {
  let offsets: Intl.DateTimeFormat;
  try {
    offsets = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  } catch {
    return undefined;
  }
  const id = offsets.resolvedOptions().timeZone;
  const names: Intl.DateTimeFormat[] = [];
  const offset = (instant: number): number => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(offsets.format(instant)) ?? [];
    return (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  };
  const abbreviation = (instant: number): string | undefined => {
    for (const [i, locale] of LOCALES.entries()) {
      names[i] ??= new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: "short" });
      const name = names[i].formatToParts(instant).find((part) => part.type === "timeZoneName")?.value;
      if (name !== undefined && /^[A-Za-z]+$/.test(name)) return name;
    }
    return FIXED_NAMES.get(`${id} ${offset(instant)}`);
  };
  return { offset, abbreviation };
}
