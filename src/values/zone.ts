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
/** Names that a locale has and the IANA database has not. There, and so in Go, these zones show their offset. */
const LOCAL_NAMES = /^(?:GST|MYT|SGT|ACWST|(?:PM|LH|CHA)[SD]T)$/;
/** Where no locale has the IANA database's abbreviation: cities, and their abbreviations by hours east of UTC. */
const OTHER_NAMES: readonly [RegExp, Readonly<Record<number, string>>][] = [
  [/Tokyo/, { 9: "JST" }],
  [/Seoul|Pyongyang/, { 9: "KST" }],
  [/Shanghai|Taipei|Macau/, { 8: "CST" }],
  [/Manila/, { 8: "PST" }],
  [/Karachi/, { 5: "PKT" }],
  [/Colombo/, { 5.5: "+0530" }],
  [/Jerusalem/, { 2: "IST", 3: "IDT" }],
  [/Moscow|Kirov|Simferopol|Volgograd/, { 3: "MSK" }],
  [/Dublin/, { 1: "IST" }],
  [/Guernsey|Isle_of_Man|Jersey/, { 1: "BST" }],
  [/Havana/, { "-5": "CST", "-4": "CDT" }],
  [/Dawson|Hermosillo|Mazatlan|Whitehorse/, { "-7": "MST" }],
  [/Adak/, { "-10": "HST", "-9": "HDT" }],
  [/Guam|Saipan/, { 10: "ChST" }],
  [/Midway|Pago_Pago/, { "-11": "SST" }],
];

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
  const otherNames = OTHER_NAMES.find(([cities]) => cities.test(id))?.[1];
  const names: Intl.DateTimeFormat[] = [];
  const offset = (instant: number): number => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(offsets.format(instant)) ?? [];
    return (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  };
  const abbreviation = (instant: number): string | undefined => {
    const other = otherNames?.[offset(instant) / 3600];
    if (other) return other;
    for (const [i, locale] of LOCALES.entries()) {
      names[i] ??= new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: "short" });
      const name = names[i].formatToParts(instant).find((part) => part.type === "timeZoneName")?.value;
      if (name !== undefined && /^[A-Za-z]+$/.test(name) && !LOCAL_NAMES.test(name)) return name;
    }
    return undefined;
  };
  return { offset, abbreviation };
}
