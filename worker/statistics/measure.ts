import { FIGURES } from "../../core/schema/figures.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { type BudgetResult, Metric, type Metrics, type Statistics } from "../../core/schema/statistics.ts";
import { budgetsOf } from "./budgets.ts";
import { distributionOf } from "./distribution.ts";
import { acrossScenarios, wilson } from "./interval.ts";
import { byScenario, tallyOf } from "./tally.ts";

type Planned = Pick<Scenario, "scenario_id" | "budgets" | "warmup">;

/** Errored and warm-up trials stay out of the metrics. A warm-up trial's verdict still counts. */
export function measure(
  results: SimulationResult[],
  planned: Planned[],
  isAttached: boolean,
): { statistics: Statistics; budgets: BudgetResult[] } {
  const warmups = new Map(planned.map(({ scenario_id, warmup }) => [scenario_id, warmup]));
  const isWarmup = ({ scenario_id, trial }: SimulationResult): boolean => trial <= (warmups.get(scenario_id) ?? 0);
  const metricsOf = (some: SimulationResult[]): Metrics => {
    const measured = some.filter((result) => result.status !== "errored" && !isWarmup(result));
    const of = (metric: Metric) => distributionOf(measured.map((result) => FIGURES[metric](result, isAttached)));
    return Object.fromEntries(Metric.options.map((metric) => [metric, of(metric)])) as Metrics;
  };
  const trialsOf = byScenario(results);
  const scenarios = [...trialsOf].map(([scenario_id, trials]) => {
    const tally = tallyOf(trials);
    return {
      scenario_id,
      ...tally,
      pass_rate_interval: wilson(tally.pass_rate, tally.passed + tally.failed),
      flaky: tally.passed > 0 && tally.failed > 0,
      metrics: trials.length > 1 ? metricsOf(trials) : undefined,
    };
  });
  const { pass_rate, passed, failed } = tallyOf(results);
  return {
    statistics: {
      pass_rate_interval: wilson(pass_rate, passed + failed),
      interval_across_scenarios: acrossScenarios(scenarios),
      warmup: results.filter(isWarmup).length,
      metrics: metricsOf(results),
      scenarios,
    },
    budgets: planned.flatMap(({ scenario_id, budgets }) =>
      budgets ? budgetsOf(scenario_id, budgets, metricsOf(trialsOf.get(scenario_id) ?? [])) : [],
    ),
  };
}
