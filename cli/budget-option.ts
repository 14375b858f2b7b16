import { InvalidArgumentError } from "commander";
import { Budgets, Metric, Statistic } from "../core/schema/statistics.ts";
import type { Project } from "./project/load-project.ts";

export interface BudgetOptions {
  budget?: Budgets;
  warmup?: number;
}

function merged(base: Budgets = {}, over: Budgets): Budgets {
  const changed = Metric.options.filter((metric) => over[metric]);
  return { ...base, ...Object.fromEntries(changed.map((metric) => [metric, { ...base[metric], ...over[metric] }])) };
}

export function budget(text: string, earlier?: Budgets): Budgets {
  const [, metric = "", statistic = "", limit] = /^(\w+)\.(\w+)=(\d*\.?\d+)$/.exec(text) ?? [];
  const { data } = Budgets.safeParse({ [metric]: { [statistic]: Number(limit) } });
  if (data) return merged(earlier, data);
  throw new InvalidArgumentError(
    `Expected a limit such as latency_ms.p95=2000, on one of ${Metric.options.join(", ")}, and one of ${Statistic.options.join(", ")}.`,
  );
}

/** Lays the command line's budgets and warm-up over each scenario's own. */
export function withBudgets(scenarios: Project["scenarios"], { budget, warmup }: BudgetOptions): Project["scenarios"] {
  return scenarios.map((scenario) => ({
    ...scenario,
    budgets: budget ? merged(scenario.budgets, budget) : scenario.budgets,
    warmup: warmup ?? scenario.warmup,
  }));
}
