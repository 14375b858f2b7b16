import { FIGURES } from "../schema/figures.ts";
import type { Report, SimulationResult, Verdict } from "../schema/report.ts";
import { type BudgetResult, type Coverage, type FailureGroup, Metric, Statistic } from "../schema/statistics.ts";
import { plural } from "../schema/text.ts";
import { caveatLines, describeMarks, describeOverride, marksOf, notesOf, overrideOf, warningsOf } from "./caveats.ts";
import { comparisonSection } from "./comparison-layout.ts";
import { type Case, type Layout, type Section, tabled } from "./layout.ts";
import { statusOfReport } from "./status.ts";
import { describeUsage } from "./usage.ts";
import {
  atMost,
  counts,
  describeWarning,
  figure,
  fraction,
  LABELS,
  percent,
  problemsOf,
  range,
  some,
} from "./words.ts";

const CAVEATS_SHOWN = 50;

const statusOfBudget = ({ passed }: BudgetResult): Verdict =>
  passed === null ? "errored" : passed ? "passed" : "failed";

const BUDGET_WORDS = { passed: "met", failed: "missed", errored: "undecided" } as const;

export const coveredName = ({ service }: Coverage): string => service ?? "The agent's tools";

/** The first few values of pass^k, and the last. */
function passKs({ summary }: Report): string[] {
  const all = Object.entries(summary.pass_k);
  return all.filter((_, at) => at < 4 || at === all.length - 1).map(([k, rate]) => `pass^${k} ${percent(rate)}`);
}

export function describeRates(report: Report): string[] {
  const { summary, planned, statistics } = report;
  const { pass_rate_interval: interval, interval_across_scenarios: across } = statistics;
  const hasTrials = summary.total > statistics.scenarios.length;
  const wider = hasTrials && across ? ` for these scenarios, ${range(across)} for others like them` : "";
  const rest = summary.total < planned ? `, ${planned - summary.total} not run` : "";
  return [
    `${counts(summary)}${rest}; pass rate ${percent(summary.pass_rate)}`,
    ...(hasTrials ? [passKs(report).join(", ")] : []),
    ...(interval ? [`95% confidence interval: ${range(interval)}${wider}`] : []),
  ];
}

export function metricsSection({ statistics: { metrics, warmup } }: Report): Section[] {
  const rows = Metric.options
    .filter((metric) => metrics[metric].count > 0)
    .map((metric) => {
      const { unknown, ...figures } = metrics[metric];
      const label = LABELS[metric] + (unknown > 0 ? ` (${unknown} unknown)` : "");
      return [label, ...Statistic.options.map((statistic) => figure(metric, figures[statistic]))];
    });
  const paragraphs = warmup > 0 ? [`Without ${plural(warmup, "warm-up trial")}.`] : [];
  return tabled("Per simulation", ["", "Mean", "Median", "Min", "Max", "p95", "p99", "Std dev"], rows, { paragraphs });
}

export function budgetsSection({ budgets }: Report): Section[] {
  const rows = budgets
    .toSorted((a, b) => Number(a.passed) - Number(b.passed))
    .map((budget) => [budget.scenario_id, BUDGET_WORDS[statusOfBudget(budget)], budget.message]);
  return tabled("Budgets", ["Scenario", "Budget", "Figure"], rows);
}

export function failureSections(groups: FailureGroup[]): Section[] {
  const rows = groups.map((group) => [
    `${group.simulation_ids.length} ${group.status}`,
    some(group.scenario_ids),
    group.example,
  ]);
  const paragraphs = groups.flatMap(({ cause, explanation }) =>
    explanation ? [`${cause}. ${explanation.account}`, `Suggested fix: ${explanation.suggested_fix}`] : [],
  );
  const isDetail = groups.every(({ simulation_ids }) => simulation_ids.length === 1);
  return [
    ...tabled("Failures by cause", ["Count", "Scenarios", "For example"], rows, { isDetail }),
    ...(paragraphs.length > 0 ? [{ title: "A model's account", paragraphs }] : []),
  ];
}

function caveatSections({ overrides = [], warning_groups = [], simulations }: Report): Section[] {
  const hasTrials = simulations.some(({ trial }) => trial > 1);
  const changed = overrides.map(
    (one) => `${one.scenario_id}${hasTrials ? ` (trial ${one.trial})` : ""}: ${describeOverride(one)}`,
  );
  return [
    { title: "Changed verdicts", paragraphs: atMost(changed, CAVEATS_SHOWN) },
    { title: "Warnings", paragraphs: atMost(warning_groups.map(describeWarning), CAVEATS_SHOWN) },
  ].filter(({ paragraphs }) => paragraphs.length > 0);
}

export function sectionsOf(report: Report): Section[] {
  const { comparison, statistics, coverage, summary } = report;
  const worstFirst = statistics.scenarios.toSorted(
    (a, b) => Math.sign(b.failed) - Math.sign(a.failed) || Math.sign(b.errored) - Math.sign(a.errored),
  );
  const smoke = new Set(
    report.simulations.filter(({ smoke_test }) => smoke_test).map(({ scenario_id }) => scenario_id),
  );
  const flaky = worstFirst.filter((one) => one.flaky).map((one) => `${one.scenario_id} (${fraction(one)})`);
  return [
    ...(comparison ? [comparisonSection(comparison)] : []),
    ...budgetsSection(report),
    ...failureSections(report.failure_groups),
    ...caveatSections(report),
    ...(flaky.length > 0 ? [{ title: "Flaky", paragraphs: [some(flaky)] }] : []),
    ...tabled(
      "Scenarios",
      ["Scenario", "Trials", "95% interval", "Note"],
      worstFirst.map((one) => [
        one.scenario_id,
        fraction(one),
        range(one.pass_rate_interval),
        one.flaky ? "flaky" : smoke.has(one.scenario_id) ? "smoke test" : "",
      ]),
      { isDetail: true },
    ),
    ...metricsSection(report).map((section) => ({ ...section, isDetail: summary.total === worstFirst.length })),
    ...tabled(
      "Coverage",
      ["Of", "Reached", "Not reached"],
      coverage.map((one) => [
        coveredName(one),
        `${one.reached.length} of ${one.reached.length + one.unreached.length}`,
        some(one.unreached),
      ]),
      { isDetail: true },
    ),
  ];
}

function casesOf({ environment, simulations, budgets, planned, comparison }: Report): Case[] {
  const hasTrials = simulations.some(({ trial }) => trial > 1);
  const outputOf = ({ transcript, tool_calls, ...result }: SimulationResult): string[] => [
    ...transcript.map(({ role, content }) => `${role === "user" ? "User" : "Agent"}: ${content}`),
    ...tool_calls.map((call) => `Called ${call.name} ${JSON.stringify(call.arguments)}`),
    ...notesOf(result).map((note) => `Note: ${note}`),
  ];
  const other = (name: string, status: Verdict, problem: string): Case => {
    return { suite: environment, name, status, seconds: 0, problems: [problem], output: "" };
  };
  const notRun = planned - simulations.length;
  return [
    ...simulations.map((result) => ({
      suite: environment,
      name: result.scenario_id + (hasTrials ? ` (trial ${result.trial})` : ""),
      status: result.status,
      seconds: result.duration_ms / 1000,
      problems: problemsOf(result),
      output: outputOf(result).join("\n"),
      marks: describeMarks(marksOf(result)),
      caveats: caveatLines(result),
    })),
    ...budgets.map((one) =>
      other(`${one.scenario_id} (budget ${one.metric}.${one.statistic})`, statusOfBudget(one), one.message),
    ),
    ...(comparison?.scenarios ?? [])
      .filter(({ change }) => change === "missing")
      .map(({ scenario_id }) => other(scenario_id, "errored", "The baseline has this scenario, and the run does not.")),
    ...(notRun > 0 ? [other("(not run)", "errored", `${plural(notRun, "simulation")} did not run.`)] : []),
  ];
}

function rowsOf({ run_id, simulations, sandbox }: Report): Layout["rows"] {
  const isAttached = sandbox === "attached";
  const graders = [...new Set(simulations.flatMap(({ scores = [] }) => scores.map(({ name }) => name)))];
  const columns: Record<string, (result: SimulationResult) => Layout["rows"][number][number] | undefined> = {
    run_id: () => run_id,
    scenario_id: ({ scenario_id }) => scenario_id,
    title: ({ title }) => title,
    trial: ({ trial }) => trial,
    status: ({ status }) => status,
    latency_ms: (result) => FIGURES.latency_ms(result, isAttached),
    turns: (result) => FIGURES.turns(result, isAttached),
    tool_calls: (result) => FIGURES.tool_calls(result, isAttached),
    input_tokens: ({ usage }) => usage?.input_tokens,
    output_tokens: ({ usage }) => usage?.output_tokens,
    cost_usd: ({ usage }) => usage?.cost_usd,
    problems: (result) => problemsOf(result).join("\n"),
    last_reply: ({ transcript }) => transcript.findLast(({ role }) => role === "assistant")?.content,
  };
  if (simulations.some(({ first_audio_ms }) => first_audio_ms !== undefined))
    columns.first_audio_ms = ({ first_audio_ms }) => first_audio_ms;
  for (const grader of graders)
    columns[`score:${grader}`] = ({ scores }) => scores?.find(({ name }) => name === grader)?.score;
  // These come last, so that no other column moves.
  if (simulations.some(({ warnings }) => warnings?.length))
    columns.warnings = (result) => warningsOf(result).join("\n");
  if (simulations.some(overrideOf)) {
    columns.original_status = (result) => overrideOf(result)?.from;
    columns.changed_by = (result) => overrideOf(result)?.by;
  }
  return [
    Object.keys(columns),
    ...simulations.map((result) => Object.values(columns).map((cell) => cell(result) ?? null)),
  ];
}

export function layOutReport(report: Report): Layout {
  const { summary, budgets, simulations, environment, run_id, seed } = report;
  const unmet = budgets.filter(({ passed }) => passed !== true).length;
  return {
    title: `Soundstage: ${environment}`,
    status: statusOfReport(report),
    brief: [fraction(summary) || "no results", ...(unmet > 0 ? [`${plural(unmet, "budget")} not met`] : [])].join(", "),
    lead: [...describeRates(report), ...describeUsage(simulations), `${run_id}, seed ${seed}`],
    sections: sectionsOf(report),
    cases: casesOf(report),
    rows: rowsOf(report),
  };
}
