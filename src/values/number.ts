const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;
const WHOLE = /^([+-]?\d+)(?:\.0*)?$/;

/**
 * Reads a numeral. Digits that a double would round come back as a bigint, which no numeric type accepts.
 * The digits that a double prints as count as held, so that every stored number can be written back.
 */
export function parseNumeral(text: string): number | bigint | undefined {
  if (!NUMBER.test(text)) return undefined;
  const value = Number(text);
  if (!Number.isFinite(value)) return undefined;
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  const digits = WHOLE.exec(text)?.[1];
  if (digits === undefined) return value;
  const exact = BigInt(digits);
  return exact === BigInt(value) || String(exact) === String(value) ? value : exact;
}

/** Rounds half away from zero on the decimal digits, so 1.005 gives 1.01 although its double is just below. */
export function roundDecimal(value: number, places: number): number {
  const scale = 10 ** places;
  if (Math.abs(value) * scale < 1e15 && places <= 15 && Math.round(value * scale) / scale === value) return value;
  const [mantissa, exponent] = Math.abs(value).toExponential().split("e");
  const digits = mantissa.replace(".", "");
  const kept = Number(exponent) + 1 + places;
  if (kept >= digits.length) return value;
  if (kept < 0) return 0;
  const rounded = BigInt(digits.slice(0, kept) || "0") + (digits[kept] >= "5" ? 1n : 0n);
  return rounded === 0n ? 0 : Math.sign(value) * Number(`${rounded}e-${places}`);
}
