import {
  type BudgetResult,
  type Budgets,
  type Distribution,
  Metric,
  type Metrics,
  Statistic,
} from "../../core/schema/statistics.ts";

function whyUndecided({ count, unknown }: Distribution): string {
  if (unknown > 0) return `the figure is unknown for ${unknown} of ${count + unknown} trials`;
  return count === 0 ? "no trial past the warm-up has a verdict" : "it takes two trials past the warm-up";
}

/** A limit is a ceiling, but for a score's, which is a floor. The spread of scores has a ceiling too. */
export function budgetsOf(scenario_id: string, budgets: Budgets, metrics: Metrics): BudgetResult[] {
  return Metric.options.flatMap((metric) =>
    Statistic.options.flatMap((statistic): BudgetResult[] => {
      const limit = budgets[metric]?.[statistic];
      if (limit === undefined) return [];
      const subject = { scenario_id, metric, statistic, limit };
      const name = `${metric}.${statistic}`;
      const exact = metrics[metric].unknown > 0 ? null : metrics[metric][statistic];
      if (exact === null) {
        const message = `${name} could not be decided: ${whyUndecided(metrics[metric])}`;
        return [{ ...subject, value: null, passed: null, message }];
      }
      // The mean of three scores of 0.7 must not miss 0.7 by a rounding error.
      const value = Number(exact.toFixed(9));
      const isFloor = metric === "score" && statistic !== "stddev";
      const message = `${name} is ${Number(value.toPrecision(7))}, and must be at ${isFloor ? "least" : "most"} ${limit}`;
      return [{ ...subject, value, passed: isFloor ? value >= limit : value <= limit, message }];
    }),
  );
}
