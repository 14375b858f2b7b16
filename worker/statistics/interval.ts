import type { Interval, Tally } from "../../core/schema/statistics.ts";
import { sum } from "./distribution.ts";

const Z = 1.959963984540054;

/** Wilson's interval, which stays honest with few trials and at rates of 0 and 1. */
export function wilson(rate: number | null, size: number): Interval | null {
  if (rate === null) return null;
  const pull = Z ** 2 / size;
  const centre = (rate + pull / 2) / (1 + pull);
  const reach = Math.sqrt(pull * rate * (1 - rate) + pull ** 2 / 4) / (1 + pull);
  return { low: rate === 0 ? 0 : centre - reach, high: rate === 1 ? 1 : centre + reach };
}

/** Takes scenarios as the sample: their trials count for less the more they agree, down to one for each scenario. */
export function acrossScenarios(tallies: Tally[]): Interval | null {
  const judged = tallies.filter(({ pass_rate }) => pass_rate !== null);
  if (judged.length < 2) return null;
  const size = sum(judged.map(({ passed, failed }) => passed + failed));
  const rate = sum(judged.map(({ passed }) => passed)) / size;
  if (rate === 0 || rate === 1) return wilson(rate, judged.length);
  const variance = sum(judged.map(({ passed, failed }) => (passed - rate * (passed + failed)) ** 2)) / size ** 2;
  return wilson(rate, Math.min(size, (rate * (1 - rate)) / variance));
}
