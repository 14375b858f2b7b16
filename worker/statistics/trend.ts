import type { Trend } from "../../core/schema/statistics.ts";
import { mean } from "./distribution.ts";

/** A hair over a tenth, so that a change of exactly 10% is stable however it rounds. */
const MARGIN = 0.1 + 1e-9;

/** Sets the mean of the newer half against that of the older. Of an odd number, the middle one is in neither. */
export function trendOf(metric: Trend["metric"], values: (number | null)[]): Trend {
  const known = values.filter((value) => value !== null);
  const half = Math.floor(known.length / 2);
  const older = mean(known.slice(0, half));
  const newer = mean(known.slice(known.length - half));
  const trend = { metric, older, newer, values };
  if (older === null || newer === null) return { ...trend, direction: null };
  if (Math.abs(newer - older) <= older * MARGIN) return { ...trend, direction: "stable" };
  const isMoreBetter = metric === "pass_rate" || metric === "score";
  return { ...trend, direction: newer > older === isMoreBetter ? "improving" : "degrading" };
}
