import { reasonOf } from "../../core/reports/words.ts";
import type { SavedReport } from "../../core/schema/api/comparisons.ts";
import { type Comparison, ScenarioChange } from "../../core/schema/comparison.ts";
import type { Tally } from "../../core/schema/statistics.ts";
import { noiseTest } from "./noise.ts";
import { byScenario, tallyOf } from "./tally.ts";

const LEVEL = 0.05;
const ORDER = ScenarioChange.shape.change.options;

function changeOf(before: Tally | null, after: Tally | null): ScenarioChange["change"] {
  if (!after) return "missing";
  const was = before?.pass_rate ?? null;
  const is = after.pass_rate;
  if (after.failed > 0 && (!before?.failed || (before.passed > 0 && after.passed === 0))) return "newly_failing";
  if (was !== null && is !== null && is < was) return "worse";
  // The trials with no verdict may be the very ones that would have failed.
  if (after.errored > 0 || is === null) return "errored";
  if (was === null) return "added";
  if (is === was) return "unchanged";
  return is === 1 ? "newly_passing" : "better";
}

function pairOf({ before, after }: Pick<ScenarioChange, "before" | "after">): [Tally, Tally][] {
  return before?.pass_rate != null && after?.pass_rate != null ? [[before, after]] : [];
}

function sideOf({ run_id, planned = 0, simulations }: SavedReport): Comparison["before"] {
  return { run_id, ...tallyOf(simulations), not_run: Math.max(0, planned - simulations.length) };
}

/** A newly failing scenario is a regression at any number of trials. A flaky one must get worse by more than noise. */
export function compare(earlier: SavedReport, later: SavedReport): Comparison {
  const [olds, news] = [byScenario(earlier.simulations), byScenario(later.simulations)];
  const scenarios = [...new Set([...news.keys(), ...olds.keys()])].map((scenario_id): ScenarioChange => {
    const [old, trials] = [olds.get(scenario_id), news.get(scenario_id)];
    const sides = { before: old ? tallyOf(old) : null, after: trials ? tallyOf(trials) : null };
    const change = changeOf(sides.before, sides.after);
    const pair = pairOf(sides);
    const p_value = pair.length > 0 ? noiseTest(pair).p_value : null;
    const wrong =
      trials?.find(({ status }) => status === "failed") ?? trials?.find(({ status }) => status === "errored");
    const is_regression = change === "newly_failing" || (change === "worse" && (p_value ?? 1) < LEVEL);
    return { scenario_id, change, is_regression, ...sides, p_value, reason: wrong ? reasonOf(wrong) : null };
  });
  const pairs = scenarios.flatMap(pairOf);
  const { p_value, isWorse } = noiseTest(pairs);
  const significant = p_value < LEVEL;
  // Small drops that are each within noise can add up to one that is not.
  if (significant && isWorse) for (const scenario of scenarios) scenario.is_regression ||= scenario.change === "worse";
  return {
    before: sideOf(earlier),
    after: sideOf(later),
    regressed: scenarios.some(({ is_regression }) => is_regression),
    p_value: pairs.length > 0 ? p_value : null,
    significant,
    scenarios: scenarios.sort((a, b) => ORDER.indexOf(a.change) - ORDER.indexOf(b.change)),
  };
}
