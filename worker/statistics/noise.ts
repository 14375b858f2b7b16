import type { Tally } from "../../core/schema/statistics.ts";
import { sum } from "./distribution.ts";

type Counts = Pick<Tally, "passed" | "failed">;

/** `chances[i]` is the chance of `least + i` passes. */
interface Odds {
  least: number;
  chances: number[];
}

/** Dropping the far tails keeps a run of many thousand simulations quick. */
function trimmed({ least, chances }: Odds): Odds {
  const matters = (chance: number): boolean => chance > 1e-18;
  const first = chances.findIndex(matters);
  return { least: least + first, chances: chances.slice(first, chances.findLastIndex(matters) + 1) };
}

/** How many of a scenario's passes would fall to the later run, if its verdicts were dealt out at random. */
function hypergeometric(before: Counts, after: Counts): Odds {
  const passes = before.passed + after.passed;
  const failures = before.failed + after.failed;
  const drawn = after.passed + after.failed;
  const least = Math.max(0, drawn - failures);
  const logs = [0];
  for (let k = least; k < Math.min(passes, drawn); k++)
    logs.push((logs.at(-1) ?? 0) + Math.log(((passes - k) * (drawn - k)) / ((k + 1) * (failures - drawn + k + 1))));
  const peak = logs.reduce((most, log) => Math.max(most, log));
  const weights = logs.map((log) => Math.exp(log - peak));
  const total = sum(weights);
  return trimmed({ least, chances: weights.map((weight) => weight / total) });
}

function added(a: Odds, b: Odds): Odds {
  const chances = new Array<number>(a.chances.length + b.chances.length - 1).fill(0);
  a.chances.forEach((one, i) => {
    b.chances.forEach((other, j) => {
      chances[i + j] = (chances[i + j] ?? 0) + one * other;
    });
  });
  return trimmed({ least: a.least + b.least, chances });
}

/**
 * An exact two-sided test that shuffles verdicts between the runs, only ever within a scenario. With one scenario it
 * is Fisher's test, and with one trial of each it is McNemar's.
 */
export function noiseTest(pairs: [before: Counts, after: Counts][]): { p_value: number; isWorse: boolean } {
  const { least, chances } = pairs.map((pair) => hypergeometric(...pair)).reduce(added, { least: 0, chances: [1] });
  const seen = sum(pairs.map(([, after]) => after.passed)) - least;
  const asFew = sum(chances.filter((_, at) => at <= seen));
  const asMany = sum(chances.filter((_, at) => at >= seen));
  return { p_value: Math.min(1, 2 * Math.min(asFew, asMany)), isWorse: asFew < asMany };
}
