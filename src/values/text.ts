const HIGH_UNIT = /[\ud800-\uffff]/;
const HIGH_UNITS = /[\ud800-\uffff]/g;

/**
 * A string that JavaScript's `<` orders as the original is ordered by code point.
 * UTF-16 puts surrogates below U+E000, so the two ranges trade places.
 */
export function sortableText(text: string): string {
  if (!HIGH_UNIT.test(text)) return text;
  return text.replace(HIGH_UNITS, (unit) => {
    const code = unit.charCodeAt(0);
    return String.fromCharCode(code >= 0xe000 ? code - 0x800 : code + 0x2000);
  });
}

export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return sortableText(a) < sortableText(b) ? -1 : 1;
}

export function countCharacters(text: string): number {
  if (!HIGH_UNIT.test(text)) return text.length;
  let count = 0;
  for (const _ of text) count++;
  return count;
}

/** A copy to keep for long. A slice would hold on to the whole string that it was cut from. */
export function detach(text: string): string {
  return JSON.parse(JSON.stringify(text));
}
