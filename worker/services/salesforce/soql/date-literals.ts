import type { DateTime } from "luxon";
import { malformedQuery } from "../errors.ts";

type Unit = "day" | "week" | "month" | "quarter" | "year";

const SYNONYMS: Record<string, string> = {
  TODAY: "THIS_DAY",
  YESTERDAY: "LAST_DAY",
  TOMORROW: "NEXT_DAY",
  LAST_90_DAYS: "LAST_N_DAYS:90",
  NEXT_90_DAYS: "NEXT_N_DAYS:90",
};

/** A range includes its start and excludes its end. Weeks start on Sunday, and the fiscal year is the calendar year. */
export function dateRange(literal: string, now: DateTime): [DateTime, DateTime] {
  const text = literal.toUpperCase().replace(/FISCAL_|\s/g, "");
  const [, side, many, name, count = "1"] =
    /^(THIS|LAST|NEXT|N)_(N_)?(DAY|WEEK|MONTH|QUARTER|YEAR)S?(?:_AGO)?(?::(\d{1,5}))?$/.exec(SYNONYMS[text] ?? text) ??
    [];
  if (!name) throw malformedQuery(`unexpected token: '${literal}'`);
  const unit = name.toLowerCase() as Unit;
  const start = unit === "week" ? now.startOf("day").minus({ days: now.weekday % 7 }) : now.startOf(unit);
  const at = (steps: number): DateTime => start.plus({ [unit]: steps });
  const n = Number(count);
  if (side === "THIS") return [at(0), at(1)];
  if (side === "NEXT") return [at(1), at(n + 1)];
  if (side === "N") return [at(-n), at(1 - n)];
  // Of the literals for past periods, only LAST_N_DAYS includes the present.
  return [at(-n), at(many && unit === "day" ? 1 : 0)];
}
