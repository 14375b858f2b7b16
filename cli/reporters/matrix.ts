import type { Report } from "../../worker/schema/report.ts";
import { table } from "../output.ts";

export interface Matrix {
  variable: string;
  runs: { value: string; report: Report }[];
}

function cost({ simulations }: Report): string {
  const costs = simulations.flatMap(({ usage }) => (usage ? [usage.cost_usd] : []));
  if (costs.length === 0 || costs.includes(null)) return "unknown";
  return `$${costs.reduce<number>((sum, one) => sum + (one ?? 0), 0).toFixed(4)}`;
}

function medianTime({ simulations }: Report): string {
  const times = simulations
    .filter(({ status }) => status !== "errored")
    .map(({ duration_ms }) => duration_ms)
    .sort((a, b) => a - b);
  const middle = ((times[(times.length - 1) >> 1] ?? 0) + (times[times.length >> 1] ?? 0)) / 2;
  return times.length > 0 ? `${(middle / 1000).toFixed(2)} s` : "none";
}

export function matrixTable({ variable, runs }: Matrix): string {
  return table(runs, {
    [variable]: ({ value }) => value,
    "Pass rate": ({ report: { summary } }) =>
      summary.pass_rate === null ? "none" : `${Math.floor(summary.pass_rate * 100 + 1e-9)}%`,
    Failed: ({ report }) => report.summary.failed,
    Errored: ({ report }) => report.summary.errored,
    "Agent's cost": ({ report }) => cost(report),
    "Median time": ({ report }) => medianTime(report),
    Run: ({ report }) => report.run_id,
  });
}
