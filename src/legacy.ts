/** Each habit of the original server that `--legacy` brings back. No other code asks whether legacy mode is on. */
export interface Habits {
  /** `insert` answers the id as a string; `update` and `delete` answer "success". */
  readonly terseWriteReplies: boolean;
  /** A record key that is no column is ignored. A hidden column is still refused. */
  readonly ignoreUnknownKeys: boolean;
  /** A string column's default of "" stores "" and not null. */
  readonly emptyStringDefault: boolean;
  /** A to-one relation is an array of zero or one row. */
  readonly toOneAsArray: boolean;
  /** `_sum` and `_avg` of nothing are 0. */
  readonly emptySumIsZero: boolean;
  /** `_` in a `_like` pattern is an ordinary character. */
  readonly literalUnderscore: boolean;
  /** `and` and `or` have one rank and group to the left. */
  readonly flatLogic: boolean;
}

export function habitsFor(legacy: boolean): Habits {
  return {
    terseWriteReplies: legacy,
    ignoreUnknownKeys: legacy,
    emptyStringDefault: legacy,
    toOneAsArray: legacy,
    emptySumIsZero: legacy,
    literalUnderscore: legacy,
    flatLogic: legacy,
  };
}
