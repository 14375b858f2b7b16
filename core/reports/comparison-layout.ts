import type { Comparison, Diff, ScenarioChange } from "../schema/comparison.ts";
import type { Verdict } from "../schema/report.ts";
import { plural } from "../schema/text.ts";
import { describeCaveats } from "./caveats.ts";
import { type Layout, type Section, tabled } from "./layout.ts";
import { statusOfComparison } from "./status.ts";
import { bracketed, counts, fraction, percent } from "./words.ts";

const chance = (p: number): string => (p < 0.001 ? "p < 0.001" : `p = ${Number(p.toPrecision(2))}`);

export const changeIn = ({ change, is_regression }: ScenarioChange): string =>
  change === "worse" && !is_regression ? "worse, within noise" : change.replace("_", " ");

/** `1 newly failing, 2 unchanged` */
export function describeChanges({ scenarios }: Comparison): string {
  const kinds = Map.groupBy(scenarios, ({ change }) => change.replace("_", " "));
  return [...kinds].map(([change, { length }]) => `${length} ${change}`).join(", ") || "no scenarios";
}

export function describeNoise({ p_value, significant }: Comparison): string {
  if (p_value === null) return "No scenario has a verdict in both runs, so there is nothing to test against noise.";
  return significant
    ? `The difference is more than noise at this number of trials (${chance(p_value)}).`
    : `At this number of trials, noise alone could make such a difference (${chance(p_value)}).`;
}

export function describeParting({ shared_steps, rows, in_order }: Diff): string {
  const where =
    rows.length > 0 ? `They part at step ${shared_steps + 1}.` : `They share all ${plural(shared_steps, "step")}.`;
  return in_order ? where : `${where} One has no trace, so calls are listed ahead of messages.`;
}

function leadOf(comparison: Comparison): string[] {
  const sides = (["before", "after"] as const).map((side) => {
    const { run_id, pass_rate, not_run } = comparison[side];
    const rest = not_run > 0 ? `, ${not_run} not run` : "";
    return `${side === "before" ? "Before" : "After"}: ${percent(pass_rate)} (${[counts({ ...comparison[side], overridden: 0, warned: 0 }), ...describeCaveats(comparison[side])].join(", ")}${rest}), ${run_id}`;
  });
  const verdict = comparison.regressed ? "Regression" : "No regression";
  return [`${verdict}: ${describeChanges(comparison)}.`, ...sides, describeNoise(comparison)];
}

function changes({ scenarios }: Comparison): string[][] {
  return scenarios
    .filter(({ change, before, after }) => change !== "unchanged" || before?.overridden || after?.overridden)
    .map((one) => [one.scenario_id, changeIn(one), fraction(one.before), fraction(one.after), one.reason ?? ""]);
}

const HEAD = ["Scenario", "Change", "Before", "After", "Why"];

export function comparisonSection(comparison: Comparison): Section {
  const title = "Against the baseline";
  return { title, paragraphs: leadOf(comparison), ...tabled(title, HEAD, changes(comparison))[0] };
}

export function sidesOf({ before, after }: Diff): [string, string] {
  return [`Before (trial ${before.trial}, ${before.status})`, `After (trial ${after.trial}, ${after.status})`];
}

function diffSection(diff: Diff): Section {
  const title = `Side by side: ${diff.scenario_id}`;
  const head = ["", ...sidesOf(diff)];
  const rows = diff.rows.map((row) => [row.same ? "=" : "≠", row.before ?? "", row.after ?? ""]);
  return { title, paragraphs: [describeParting(diff)], ...tabled(title, head, rows)[0] };
}

function statusOf({ is_regression, after }: ScenarioChange): Verdict {
  if (is_regression) return "failed";
  return !after || after.errored > 0 ? "errored" : "passed";
}

export function layOutComparison(comparison: Comparison): Layout {
  const { scenarios, diff } = comparison;
  const status = statusOfComparison(comparison);
  const regressions = scenarios.filter(({ is_regression }) => is_regression).length;
  const tallies = ["passed", "failed", "errored"] as const;
  const sides = ["before", "after"] as const;
  const caveats = sides.flatMap((side) => describeCaveats(comparison[side]).map((words) => `${side}: ${words}`));
  const extras = (["overridden", "warned"] as const)
    .filter((count) => sides.some((side) => comparison[side][count]))
    .flatMap((count) => sides.map((side) => ({ side, count })));
  return {
    title: "Soundstage comparison",
    status,
    brief: (status === "errored" ? "undecided" : plural(regressions, "regression")) + bracketed(caveats),
    lead: leadOf(comparison),
    sections: [...tabled("What changed", HEAD, changes(comparison)), ...(diff ? [diffSection(diff)] : [])],
    cases: scenarios.map((one) => {
      const output = `${changeIn(one)}: ${fraction(one.before)} before, ${fraction(one.after)} after`;
      const problems = [output, ...(one.reason ? [one.reason] : [])];
      return { suite: "comparison", name: one.scenario_id, status: statusOf(one), seconds: 0, problems, output };
    }),
    rows: [
      [
        "scenario_id",
        "change",
        "is_regression",
        ...["before", "after"].flatMap((side) => tallies.map((tally) => `${side}_${tally}`)),
        "p_value",
        "reason",
        ...extras.map(({ side, count }) => `${side}_${count}`),
      ],
      ...scenarios.map((one) => [
        one.scenario_id,
        one.change,
        one.is_regression,
        ...[one.before, one.after].flatMap((side) => tallies.map((tally) => side?.[tally] ?? null)),
        one.p_value,
        one.reason,
        ...extras.map(({ side, count }) => one[side] && (one[side][count] ?? 0)),
      ]),
    ],
  };
}
