import { describeMarks, marksOf, notesOf } from "../../core/reports/caveats.ts";
import { describeRates, sectionsOf } from "../../core/reports/report-layout.ts";
import { describeUsage } from "../../core/reports/usage.ts";
import type { SimulationBrief } from "../../core/schema/api/runs.ts";
import type { Report, SimulationResult, Verdict } from "../../core/schema/report.ts";
import { clip } from "../../core/schema/text.ts";
import { type Colors, plain } from "../terminal.ts";
import { consoleSection } from "./sections.ts";

const LOOK = {
  passed: { mark: "✓", color: "green" },
  failed: { mark: "✗", color: "red" },
  errored: { mark: "!", color: "yellow" },
} as const satisfies Record<Verdict, { mark: string; color: keyof Colors }>;

export function headline(
  { status, scenario_id, trial, duration_ms, ...marks }: SimulationBrief,
  hasTrials: boolean,
  colors: Colors,
): string {
  const { mark, color } = LOOK[status];
  const details = `${hasTrials ? `trial ${trial}, ` : ""}${(duration_ms / 1000).toFixed(1)} s`;
  const caveats = describeMarks(marks).join(", ");
  return `${colors[color](`${mark} ${status.padEnd(7)}`)} ${plain(scenario_id)} ${colors.dim(`(${details})`)}${caveats && ` ${colors.yellow(caveats)}`}`;
}

function reasons({ status, error, checks, transcript, ...result }: SimulationResult, colors: Colors): string[] {
  const lastReply =
    status === "failed" && !error ? transcript.findLast(({ role }) => role === "assistant")?.content : undefined;
  const shortened = lastReply && clip(lastReply, 300);
  return [
    ...(error ? [plain(error)] : []),
    ...checks
      .filter(({ passed, message }) => passed !== true && !error?.includes(message))
      .map(({ name, message }) => `${colors.bold(name)}: ${plain(message)}`),
    ...(shortened ? [colors.dim(`The agent said: ${plain(shortened)}`)] : []),
    ...notesOf(result).map((note) => colors.dim(`Note: ${plain(note)}`)),
  ];
}

export function consoleReport(report: Report, colors: Colors): string {
  const { run_id, seed, simulations } = report;
  const hasTrials = simulations.some(({ trial }) => trial > 1);
  const lines = simulations.flatMap((simulation) => [
    headline({ ...simulation, ...marksOf(simulation) }, hasTrials, colors) +
      (simulation.smoke_test ? colors.dim(" smoke test: nothing is checked") : ""),
    ...(simulation.scores ?? []).flatMap(({ name, score }) =>
      score === null ? [] : colors.dim(`    ${plain(name)}: ${score}`),
    ),
    ...reasons(simulation, colors).map((reason) => reason.replace(/^/gm, "    ")),
  ]);
  const sections = sectionsOf(report).filter(({ isDetail }) => !isDetail);
  const [totals = "", ...rates] = describeRates(report);
  return [
    ...lines,
    "",
    ...sections.map((section) => `${consoleSection(section, colors)}\n`),
    colors.bold(totals),
    ...rates,
    ...describeUsage(simulations),
    colors.dim(`${run_id}, seed ${plain(seed)}`),
    "",
  ].join("\n");
}
