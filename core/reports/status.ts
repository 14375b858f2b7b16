import type { Run } from "../schema/api/runs.ts";
import type { Comparison } from "../schema/comparison.ts";
import type { Report, Verdict } from "../schema/report.ts";
import type { BudgetResult } from "../schema/statistics.ts";
import { describeCaveats } from "./caveats.ts";

export function statusOfComparison({ regressed, after, scenarios }: Comparison): Verdict {
  if (regressed) return "failed";
  return after.errored + after.not_run > 0 || scenarios.some(({ change }) => change === "missing")
    ? "errored"
    : "passed";
}

/** A run is as good as its worst simulation or budget. Under `only_regressions`, the baseline's failures are let by. */
export function statusOfReport({ summary, planned, budgets, comparison, only_regressions }: Report): Verdict {
  const compared = only_regressions && comparison ? statusOfComparison(comparison) : undefined;
  const hasFailed = compared ? compared === "failed" : summary.failed > 0;
  if (hasFailed || budgets.some(({ passed }) => passed === false)) return "failed";
  const isUndecided = summary.errored > 0 || summary.total < planned || budgets.some(({ passed }) => passed === null);
  return isUndecided || compared === "errored" ? "errored" : "passed";
}

export function standingOf(budgets: BudgetResult[]): Run["budgets"] {
  if (budgets.some(({ passed }) => passed === false)) return "missed";
  if (budgets.some(({ passed }) => passed === null)) return "undecided";
  return budgets.length > 0 ? "met" : null;
}

/** A run in one word, as its report would have it. */
export function statusOfRun({ status, total, passed, failed, budgets }: Run): Verdict | "running" | "cancelled" {
  if (status !== "completed") return status;
  if (failed > 0 || budgets === "missed") return "failed";
  return passed < total || budgets === "undecided" ? "errored" : "passed";
}

/** Words for a line that counts a run's verdicts, which alone would make it look sound. */
export function qualifiersOf({ budgets, ...run }: Run): string[] {
  return [...(budgets === "missed" || budgets === "undecided" ? [`budget ${budgets}`] : []), ...describeCaveats(run)];
}
