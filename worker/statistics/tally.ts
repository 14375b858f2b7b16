import { countCaveats } from "../../core/reports/caveats.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { Tally } from "../../core/schema/statistics.ts";

export function tallyOf(results: Pick<SimulationResult, "status" | "review" | "warnings">[]): Tally {
  const counts = { passed: 0, failed: 0, errored: 0 };
  for (const { status } of results) counts[status]++;
  const judged = counts.passed + counts.failed;
  return { ...counts, pass_rate: judged > 0 ? counts.passed / judged : null, ...countCaveats(results) };
}

export function byScenario<Result extends { scenario_id: string }>(results: Result[]): Map<string, Result[]> {
  return Map.groupBy(results, ({ scenario_id }) => scenario_id);
}
