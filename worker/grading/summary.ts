import type { Summary, Verdict } from "../../core/schema/report.ts";

type Result = { scenario_id: string; status: Verdict };

const countOf = (results: Result[], status: Verdict): number =>
  results.filter((result) => result.status === status).length;

/** Errored simulations are counted, and stay out of every rate. */
export function summarize(results: Result[]): Summary {
  const passed = countOf(results, "passed");
  const failed = countOf(results, "failed");
  const scenarios = [...Map.groupBy(results, (result) => result.scenario_id).values()];
  const tallies = scenarios.map((trials) => ({
    passed: countOf(trials, "passed"),
    judged: trials.length - countOf(trials, "errored"),
  }));
  const most = scenarios.reduce((longest, trials) => Math.max(longest, trials.length), 1);

  const pass_k: Summary["pass_k"] = {};
  for (let k = 1; k <= most; k++) {
    const chances = tallies
      .filter(({ judged }) => judged >= k)
      .map((tally) => chanceAllPass(tally.passed, tally.judged, k));
    pass_k[k] = chances.length > 0 ? chances.reduce((sum, chance) => sum + chance) / chances.length : null;
  }
  const pass_rate = passed + failed > 0 ? passed / (passed + failed) : null;
  return { total: results.length, passed, failed, errored: countOf(results, "errored"), pass_rate, pass_k };
}

/** C(passed, k) / C(trials, k), as a product of ratios so that many trials cannot overflow it. */
function chanceAllPass(passed: number, trials: number, k: number): number {
  if (passed < k) return 0;
  let chance = 1;
  for (let drawn = 0; drawn < k; drawn++) chance *= (passed - drawn) / (trials - drawn);
  return chance;
}
