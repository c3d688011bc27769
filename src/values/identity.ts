import { canonicalJson } from "./json.js";
import { instantOf } from "./timestamp.js";
import type { ColumnType, Json } from "./value.js";

export type Identity = string | number | boolean | null;

/** A primitive that is `===` for exactly those values of the type that are equal. */
export function identityOf(type: ColumnType, value: Json): Identity {
  if (value === null) return null;
  if (type === "timestamp") return instantOf(value as string | number);
  return type === "json" ? canonicalJson(value) : (value as Identity);
}
