import { describeCaveats } from "../../core/reports/caveats.ts";
import { type Layout, tabled } from "../../core/reports/layout.ts";
import { layOutReport } from "../../core/reports/report-layout.ts";
import { bracketed } from "../../core/reports/words.ts";
import type { Report } from "../../core/schema/report.ts";
import { type Columns, table } from "../output.ts";

export interface Matrix {
  variable: string;
  runs: { value: string; report: Report }[];
}

function cost({ simulations }: Report): string {
  const costs = simulations.flatMap(({ usage }) => (usage ? [usage.cost_usd] : []));
  if (costs.length === 0 || costs.includes(null)) return "unknown";
  return `$${costs.reduce<number>((sum, one) => sum + (one ?? 0), 0).toFixed(4)}`;
}

function medianTime({ statistics }: Report): string {
  const { median } = statistics.metrics.latency_ms;
  return median === null ? "none" : `${(median / 1000).toFixed(2)} s`;
}

function columnsOf(variable: string): Columns<Matrix["runs"][number]> {
  return {
    [variable]: ({ value }) => value,
    "Pass rate": ({ report: { summary } }) =>
      (summary.pass_rate === null ? "none" : `${Math.floor(summary.pass_rate * 100 + 1e-9)}%`) +
      bracketed(describeCaveats(summary)),
    Failed: ({ report }) => report.summary.failed,
    Errored: ({ report }) => report.summary.errored,
    "Agent's cost": ({ report }) => cost(report),
    "Median time": ({ report }) => medianTime(report),
    Run: ({ report }) => report.run_id,
  };
}

export const matrixTable = ({ variable, runs }: Matrix): string => table(runs, columnsOf(variable));

export function layOutMatrix({ variable, runs }: Matrix): Layout {
  const parts = runs.map(({ value, report }) => ({ value, name: `${variable}=${value}`, ...layOutReport(report) }));
  const statuses = parts.map(({ status }) => status);
  const columns = columnsOf(variable);
  const rows = runs.map((run) => Object.values(columns).map((cell) => String(cell(run))));
  const total = (count: "overridden" | "warned"): number =>
    runs.reduce((sum, { report }) => sum + (report.summary[count] ?? 0), 0);
  const caveats = describeCaveats({ overridden: total("overridden"), warned: total("warned") });
  // A grader has no column in a run where it never scored.
  const head = [...new Set(parts.flatMap((part) => part.rows[0] ?? []))];
  return {
    title: `Soundstage: by ${variable}`,
    status: statuses.includes("failed") ? "failed" : statuses.includes("errored") ? "errored" : "passed",
    brief: `${statuses.filter((status) => status === "passed").length}/${runs.length} runs passed${bracketed(caveats)}`,
    lead: parts.map(({ name, brief }) => `${name}: ${brief}`),
    sections: [
      ...tabled("Runs", Object.keys(columns), rows),
      ...parts.flatMap(({ name, sections }) => sections.map((one) => ({ ...one, title: `${name}: ${one.title}` }))),
    ],
    cases: parts.flatMap(({ name, cases }) =>
      cases.map((one) => ({ ...one, suite: name, name: `${one.name} [${name}]` })),
    ),
    rows: [
      [variable, ...head],
      ...parts.flatMap(({ value, rows: [own = [], ...body] }) =>
        body.map((row) => [value, ...head.map((column) => row[own.indexOf(column)] ?? null)]),
      ),
    ],
  };
}
