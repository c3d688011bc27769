import { type LiteralValue, tokenize } from "./lexer.js";

/** A query with its literals lifted out. Queries with the same shape parse to the same tree, but for those. */
export interface Lifted {
  readonly shape: string;
  /** In the order of the text, which is how the parser numbers them. */
  readonly literals: readonly LiteralValue[];
}

export function liftLiterals(text: string): Lifted {
  const tokens = tokenize(text);
  const literals: LiteralValue[] = [];
  let shape = "";
  let copied = 0;
  for (let i = 0; i < tokens.length; i++) {
    const { kind, value, at, end } = tokens[i];
    if (kind !== "literal") continue;
    literals.push(value);
    // A string before a colon is a key of the result, so it belongs to the shape.
    if (typeof value === "string" && tokens[i + 1].value === ":") continue;
    shape += text.slice(copied, at) + (typeof value === "string" ? "?s" : typeof value === "number" ? "?n" : "?b");
    copied = end;
  }
  return { shape: shape + text.slice(copied), literals };
}

/** The query with `?` for each literal, fit for a log. */
export function maskLiterals(text: string): string {
  try {
    const literals = tokenize(text).filter((token) => token.kind === "literal");
    const between = literals.map(({ at }, i) => text.slice(i === 0 ? 0 : literals[i - 1].end, at));
    return [...between, text.slice(literals.at(-1)?.end ?? 0)].join("?");
  } catch {
    return "(not a valid query)";
  }
}
