import type { Command } from "commander";
import { describeCaveats } from "../../core/reports/caveats.ts";
import { coveredName, failureSections } from "../../core/reports/report-layout.ts";
import { statusOfComparison } from "../../core/reports/status.ts";
import { bracketed, figure, LABELS } from "../../core/reports/words.ts";
import type { Baseline } from "../../core/schema/api/comparisons.ts";
import type { Run } from "../../core/schema/api/runs.ts";
import type { Comparison } from "../../core/schema/comparison.ts";
import type { Report } from "../../core/schema/report.ts";
import type { FailureGroup, Trends } from "../../core/schema/statistics.ts";
import { plural } from "../../core/schema/text.ts";
import { connect } from "../backend.ts";
import { compared, saveBaseline, slim } from "../baseline.ts";
import { route } from "../client.ts";
import { wholeNumber } from "../option-values.ts";
import { managing, withBackend, withEnvironment, withFormats } from "../options.ts";
import { oneLine, print, printDone, printList, table, when } from "../output.ts";
import { planFor } from "../project/environment-name.ts";
import { comparisonReporterFor, EXIT_STATUS } from "../reporters/reporters.ts";
import { consoleSection } from "../reporters/sections.ts";
import { colorsFor } from "../terminal.ts";

function declareBaselines(group: Command): void {
  managing(group, "save <run> [name]", "name a run as a baseline (default: as its environment)").action(
    async (id: string, typed: string | undefined, options) => {
      const client = await connect(options);
      const name = typed ?? (await client.get<Run>(route`/runs/${id}`)).environment_name;
      const saved = await saveBaseline(client, name, id);
      printDone(options, saved, `The baseline ${name} is now ${id}${bracketed(describeCaveats(saved))}.`);
    },
  );

  managing(group, "list", "list baselines").action(async (options) => {
    printList(
      options,
      await (await connect(options)).list<Baseline>("/baselines"),
      {
        Name: ({ name }) => name,
        Run: (one) => one.run_id + bracketed(describeCaveats(one)),
        Saved: ({ saved_at }) => when(saved_at),
      },
      "There are no baselines.",
    );
  });

  managing(group, "delete <name>", "delete a baseline, and keep its run").action(async (name: string, options) => {
    await (await connect(options)).delete(route`/baselines/${name}`);
    printDone(options, { deleted: name }, `Deleted the baseline ${name}.`);
  });
}

/** The subcommands of `runs` that draw conclusions from runs that have ended. */
export function declareInsights(group: Command): void {
  withFormats(withBackend(group.command("compare <before> <after>")))
    .description("say what changed between two runs, baselines or JSON reports; exit 1 on a regression")
    .option("--scenario <id>", "show this scenario side by side, from where the two part")
    .option("--fail-on-regression", "exit 1 on a regression, as it does anyway")
    .action(async (earlier: string, later: string, options) => {
      const write = comparisonReporterFor(options);
      const [before, after] = [earlier, later].map((typed) => slim(compared(typed), options.scenario));
      const client = await connect(options);
      const comparison = await client.post<Comparison>("/comparisons", {
        before,
        after,
        scenario_id: options.scenario,
      });
      write(comparison);
      process.exitCode = EXIT_STATUS[statusOfComparison(comparison)];
    });

  declareBaselines(group.command("baseline").description("manage the runs that others are compared with"));

  withEnvironment(managing(group, "trends", "say whether an environment's runs are improving, stable or degrading"))
    .option("--set <name>", "only this scenario set's")
    .option("--limit <n>", "how many of the latest runs", wholeNumber(2, 200), 20)
    .action(async (options) => {
      const path = route`/environments/${planFor(options).environment_id}/trends`;
      const reply = await (await connect(options)).get<Trends>(path, {
        scenario_set_id: options.set,
        limit: options.limit,
      });
      const total = (count: "errored" | "overridden" | "warned"): number =>
        reply.runs.reduce((sum, run) => sum + (run[count] ?? 0), 0);
      const errored = total("errored");
      const caveats = describeCaveats({ overridden: total("overridden"), warned: total("warned") });
      const shown = reply.trends.filter(({ metric, newer }) => metric !== "first_audio_ms" || newer !== null);
      const rows = table(shown, {
        Figure: ({ metric }) => LABELS[metric],
        "Older half": ({ metric, older }) => figure(metric, older),
        "Newer half": ({ metric, newer }) => figure(metric, newer),
        Trend: ({ direction }) => direction ?? "too few figures",
      });
      print(
        options,
        reply,
        rows,
        `Over ${plural(reply.runs.length, "run")}${errored > 0 ? `, without ${plural(errored, "errored simulation")}` : ""}.`,
        ...(caveats.length > 0 ? [`Among their verdicts: ${caveats.join(", ")}.`] : []),
      );
    });

  managing(group, "failures <run>", "group a run's failures by cause")
    .option("--explain", "have a model account for each group, and suggest a fix")
    .action(async (id: string, options) => {
      const client = await connect(options);
      const groups = options.explain
        ? await client.post<FailureGroup[]>(route`/runs/${id}/explanations`)
        : (await client.get<Report>(route`/runs/${id}/report`, { simulations: false })).failure_groups;
      const sections = failureSections(groups).map((section) => consoleSection(section, colorsFor(process.stdout)));
      print(options, groups, ...(groups.length > 0 ? sections : ["Nothing failed or errored."]));
    });

  managing(group, "coverage <run>", "list the tools and operations that no scenario reached").action(
    async (id: string, options) => {
      const { coverage } = await (await connect(options)).get<Report>(route`/runs/${id}/report`, {
        simulations: false,
      });
      const parts = coverage.map((one) =>
        [
          oneLine(coveredName(one)),
          `  Reached (${one.reached.length}): ${oneLine(one.reached.join(", "))}`,
          `  Not reached (${one.unreached.length}): ${oneLine(one.unreached.join(", "))}`,
        ].join("\n"),
      );
      print(options, coverage, ...(parts.length > 0 ? parts : ["The run saw no services and no offered tools."]));
    },
  );
}
