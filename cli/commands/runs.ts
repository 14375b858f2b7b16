import { type Command, Option } from "commander";
import { caveatLines, isWarning, marksOf } from "../../core/reports/caveats.ts";
import { layOutReport } from "../../core/reports/report-layout.ts";
import { qualifiersOf } from "../../core/reports/status.ts";
import { Run, type StartedRun } from "../../core/schema/api/runs.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import type { Report, SimulationResult } from "../../core/schema/report.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { type BackendOptions, connect, reach } from "../backend.ts";
import type { BaselineOptions } from "../baseline.ts";
import { type Client, route } from "../client.ts";
import { wholeNumber } from "../option-values.ts";
import {
  limitOption,
  managing,
  sandboxOption,
  withBackend,
  withBaseline,
  withFormats,
  withPlan,
  withReport,
} from "../options.ts";
import { type Columns, details, print, printDone, printList, when } from "../output.ts";
import { planFor } from "../project/environment-name.ts";
import { consoleReport, headline } from "../reporters/console.ts";
import { type ReportOptions, reporterFor, writerFor } from "../reporters/reporters.ts";
import { timeline } from "../reporters/trace.ts";
import { type Colors, colorsFor, plain, printProblems, warn } from "../terminal.ts";
import { consoleLink, watch } from "../watch.ts";
import { declareInsights } from "./insights.ts";

interface StartOptions extends BackendOptions, ReportOptions, BaselineOptions {
  explain?: boolean;
  wait: boolean;
  trace?: boolean;
}

const COLUMNS: Columns<Run> = {
  Run: (run) => run.id,
  Environment: (run) => run.environment_name,
  Set: (run) => run.scenario_set_name,
  Trigger: (run) => run.trigger,
  Status: (run) => [run.status, ...qualifiersOf(run)].join(", "),
  Passed: (run) => `${run.passed}/${run.total}`,
  Failed: (run) => run.failed,
  Errored: (run) => run.errored,
  Started: (run) => when(run.created_at),
};

const reporting = (group: Command, usage: string, description: string): Command =>
  withBaseline(withReport(withBackend(group.command(usage).description(description))));

/** A subcommand whose action is `begin`. */
export const starting = (group: Command, usage: string, description: string): Command =>
  reporting(group, usage, description).addOption(sandboxOption()).option("--no-wait", "leave the run to the server");

/** Starts a run, and waits for it unless a server is left to. */
export async function begin(
  options: StartOptions,
  start: (client: Client) => Promise<Run & Partial<StartedRun>>,
): Promise<void> {
  if (!options.wait && options.output)
    throw new SoundstageError("invalid", "--no-wait leaves no report to write to -o.");
  const { also, baseline, failOnRegression, saveBaseline, explain } = options;
  if (!options.wait && (also || baseline || failOnRegression || saveBaseline || explain))
    throw new SoundstageError(
      "invalid",
      "--no-wait leaves no report to write, compare, explain or save as a baseline.",
    );
  const write = reporterFor(options);
  const backend = await reach(options);
  const run = await start(backend.client);
  printProblems(run.warnings ?? []);
  if (!options.wait && !backend.isEmbedded)
    return printDone(options, run, `Started ${run.id}.`, consoleLink(backend.client, run.id));
  if (!options.wait) warn("No server is running, so this command does the run itself, and waits for it.");
  process.exitCode = await watch(backend, run, { write, trace: options.trace, deciding: options, isOwn: true });
}

export function declare(group: Command): void {
  withPlan(starting(group, "start", "run a stored scenario set against a pushed environment"))
    .option("--seed <seed>", "fixes the ids that services give out")
    .option("--update-snapshots", "save snapshots in the set in place of comparing with them")
    .action((options) => {
      const input = {
        ...planFor(options),
        seed: options.seed,
        update_snapshots: options.updateSnapshots,
      };
      return begin(options, (client) => client.post("/runs", input));
    });

  starting(group, "rerun <run>", "run again the scenarios that did not pass")
    .option("--all", "every scenario")
    .option("--code-version <id-or-tag>", "the code version (default: the one that the run had)")
    .action((id: string, options) => {
      const input = { only: options.all ? "all" : "failures", version_id: options.codeVersion };
      return begin(options, (client) => client.post(route`/runs/${id}/rerun`, input));
    });

  starting(group, "regrade <run>", "judge and score a run again, with no agent")
    .option("--set <name>", "the set whose graders and assertions to use (default: the run's own)")
    .action((id: string, options) =>
      begin(options, (client) => client.post(route`/runs/${id}/regrade`, { scenario_set_id: options.set })),
    );

  reporting(group, "watch <run>", "wait for a run, and report as `run` does").action(async (id: string, options) => {
    const write = reporterFor(options);
    const backend = await reach(options);
    const run = await backend.client.get<Run>(route`/runs/${id}`);
    if (backend.isEmbedded && run.status === "running")
      throw new SoundstageError(
        "unavailable",
        `The run ${id} was interrupted. Start \`soundstage serve\` to see it end.`,
      );
    process.exitCode = await watch(backend, run, { write, trace: options.trace, deciding: options, isOwn: false });
  });

  managing(group, "list", "list runs, newest first")
    .option("--env <name>", "only this environment's")
    .option("--set <name>", "only this scenario set's")
    .addOption(new Option("--status <status>").choices(Run.shape.status.options))
    .addOption(limitOption(20))
    .action(async (options) => {
      const query = { environment_id: options.env, scenario_set_id: options.set, status: options.status };
      const runs = await (await connect(options)).list<Run>("/runs", query, options.limit + 1);
      printList(options, runs.slice(0, options.limit), COLUMNS, "There are no runs.");
      if (runs.length > options.limit) console.error("There are more. Raise --limit to see them.");
    });

  withFormats(withBackend(group.command("show <run>").description("show a run, and its results so far"))).action(
    async (id: string, options) => {
      const { client, isEmbedded } = await reach(options);
      const run = await client.get<Run>(route`/runs/${id}`);
      const report = await client.get<Report>(route`/runs/${id}/report`);
      const more: Columns<Run> = {
        Ended: () => when(run.finished_at),
        Code: () => run.version_id,
        ...(!isEmbedded && { Console: () => consoleLink(client, run.id) }),
      };
      const forConsole = (_: unknown, colors: Colors): string =>
        `${details(run, { ...COLUMNS, ...more })}\n\n${consoleReport(report, colors)}`;
      writerFor(forConsole, () => layOutReport(report), options)({ ...run, report });
    },
  );

  managing(group, "trace <run-or-simulation> [scenario]", "show what was said and called, in order")
    .option("--trial <n>", "only this trial", wholeNumber(1, 10_000))
    .action(async (id: string, scenario_id: string | undefined, options) => {
      const client = await connect(options);
      const traceOf = (simulation: string): Promise<TraceEvent[]> =>
        client.get(route`/simulations/${simulation}/trace`);
      if (id.startsWith("sim_")) {
        const trace = await traceOf(id);
        return print(options, trace, timeline(trace));
      }
      const all = await client.list<SimulationResult>(route`/runs/${id}/simulations`, { scenario_id });
      const chosen = all.filter(({ trial }) => trial === (options.trial ?? trial));
      if (chosen.length === 0) throw new SoundstageError("not_found", `No such simulation has ended in ${id}.`);
      for (const simulation of chosen) simulation.trace = await traceOf(simulation.id);
      const colors = colorsFor(process.stdout);
      print(
        options,
        chosen,
        ...chosen.map((one) =>
          [
            `${headline({ ...one, ...marksOf(one) }, true, colors)} ${one.id}`,
            ...caveatLines(one).map(plain),
            timeline((one.trace ?? []).filter((event) => !isWarning(event, one))),
          ].join("\n"),
        ),
      );
    });

  declareInsights(group);

  managing(group, "cancel <run>", "cancel a run").action(async (id: string, options) => {
    const { client, isEmbedded } = await reach(options);
    const run = await client.post<Run>(route`/runs/${id}/cancel`);
    const later = isEmbedded ? "when `soundstage serve` is next started" : "once its agents have stopped";
    const outcome = {
      running: `is cancelled, and ends ${later}`,
      cancelled: "is cancelled",
      completed: "had ended already",
    };
    printDone(options, run, `The run ${id} ${outcome[run.status]}.`);
  });

  managing(group, "delete <run>", "delete a run, with its results and traces").action(async (id: string, options) => {
    await (await connect(options)).delete(route`/runs/${id}`);
    printDone(options, { deleted: id }, `Deleted the run ${id}.`);
  });
}
