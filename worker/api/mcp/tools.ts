import { z } from "zod";
import { describeMarks, describeOverride, marksOf } from "../../../core/reports/caveats.ts";
import { qualifiersOf } from "../../../core/reports/status.ts";
import { atMost, bracketed, describeWarning } from "../../../core/reports/words.ts";
import { Name, type Page } from "../../../core/schema/api/common.ts";
import type { Progress, Run, StartedRun } from "../../../core/schema/api/runs.ts";
import { FileName, type ScenarioSet, type SetFile } from "../../../core/schema/api/scenario-sets.ts";
import type { Report, SimulationResult } from "../../../core/schema/report.ts";
import type { TraceEvent } from "../../../core/schema/trace.ts";
import { found } from "../../db/database.ts";
import { causesOf, cut, traceText } from "./trace-text.ts";

export type CallApi = <Reply>(method: string, path: string, body?: unknown) => Promise<Reply>;

export interface Tool {
  name: string;
  effect: "reads" | "adds" | "destroys";
  description: string;
  input: z.ZodRawShape;
  run(args: Record<string, unknown>, callApi: CallApi): Promise<string>;
}

function tool<Shape extends z.ZodRawShape>(
  name: string,
  effect: Tool["effect"],
  description: string,
  input: Shape,
  run: (args: z.output<z.ZodObject<Shape>>, callApi: CallApi) => Promise<string>,
): Tool {
  return { name, effect, description, input, run: run as Tool["run"] };
}

const part = encodeURIComponent;
const query = (values: Record<string, string | undefined>): URLSearchParams =>
  new URLSearchParams(
    Object.entries({ limit: "20", ...values }).filter((entry): entry is [string, string] => Boolean(entry[1])),
  );
const filePath = (set: string, file: string): string => `/scenario-sets/${part(set)}/scenarios/${part(file)}`;

function lines<Item>({ items, next_cursor }: Page<Item>, line: (item: Item) => string): string {
  const more = next_cursor ? [`[There are more. Repeat the call with cursor: ${JSON.stringify(next_cursor)}.]`] : [];
  return [...items.map(line), ...more].join("\n") || "None.";
}

function runLine(run: Run): string {
  const { id, environment_name, scenario_set_name, passed, failed, errored, total, created_at } = run;
  const status = [run.status, ...qualifiersOf(run)].join(", ");
  const rate = passed + failed > 0 ? `${Math.floor((1000 * passed) / (passed + failed)) / 10}%` : "none";
  return `${id} ${status}, pass rate ${rate}: ${passed} passed, ${failed} failed, ${errored} errored of ${total} (environment ${environment_name}, set ${scenario_set_name ?? "none"}, ${created_at})`;
}

async function caveatsOf({ id, overridden, warned }: Run, callApi: CallApi): Promise<string[]> {
  if (!overridden && !warned) return [];
  const { overrides = [], warning_groups = [] } = await callApi<Report>(
    "GET",
    `/runs/${part(id)}/report?simulations=false`,
  );
  const changed = overrides.map(
    (one) => `${one.simulation_id} ${one.scenario_id}, trial ${one.trial}: ${describeOverride(one)}`,
  );
  const warnings = warning_groups.map((group) => `Warning: ${describeWarning(group)}`);
  return [...atMost(changed, 20), ...atMost(warnings, 20)].map((line) => cut(line, 600));
}

const cursor = z.string().optional();
const set = Name.describe("A scenario set's name or id");
const environment = Name.describe("An environment's name or id");
const file = FileName.describe("A file of the set, such as refunds.yaml");

export const TOOLS: Tool[] = [
  tool("list_environments", "reads", "Lists the agents that can be run.", { cursor }, async (args, callApi) =>
    lines(
      await callApi<Page<{ id: string; name: string }>>("GET", `/environments?${query({ cursor: args.cursor })}`),
      ({ id, name }) => `${name} (${id})`,
    ),
  ),
  tool(
    "list_runs",
    "reads",
    "Lists runs with their pass rates, newest first. A rate leaves errored simulations out.",
    { environment: environment.optional(), set: set.optional(), cursor },
    async (args, callApi) =>
      lines(
        await callApi<Page<Run>>(
          "GET",
          `/runs?${query({ environment_id: args.environment, scenario_set_id: args.set, cursor: args.cursor })}`,
        ),
        runLine,
      ),
  ),
  tool(
    "get_run",
    "reads",
    "Gives a run's pass rate, its warnings, the verdicts that people changed, and its failed and errored simulations with their causes. Waits up to 20 s for a run to end.",
    {
      run_id: Name,
      status: z.enum(["failed", "errored", "passed"]).optional().describe("Lists only these. Needed with a cursor"),
      cursor,
    },
    async (args, callApi) => {
      const path = `/runs/${part(args.run_id)}`;
      await callApi<Progress>("GET", `${path}/progress?after=${Number.MAX_SAFE_INTEGER}`);
      const run = await callApi<Run>("GET", path);
      const text = [runLine(run), ...(args.cursor ? [] : await caveatsOf(run, callApi))];
      for (const status of args.status ? [args.status] : ["failed", "errored"]) {
        const results = await callApi<Page<SimulationResult>>(
          "GET",
          `${path}/simulations?${query({ status, cursor: args.status && args.cursor })}`,
        );
        text.push(
          `With status ${status} (get_trace has the whole of each):`,
          lines(
            results,
            (one) =>
              `${one.id} ${one.scenario_id}, trial ${one.trial}${bracketed(describeMarks(marksOf(one)))}: ${cut(causesOf(one).join("; "), 300)}`,
          ),
        );
      }
      return text.join("\n");
    },
  ),
  tool(
    "get_trace",
    "reads",
    "Reads a simulation: why it did not pass, what changed, and then what was said and called.",
    { simulation_id: Name, event: z.number().int().min(0).optional().describe("Gives this one event in full") },
    async ({ simulation_id, event }, callApi) => {
      const path = `/simulations/${part(simulation_id)}`;
      const events = await callApi<TraceEvent[]>("GET", `${path}/trace`);
      return event === undefined
        ? traceText(await callApi("GET", path), events)
        : JSON.stringify(found(events[event], `event ${event}`));
    },
  ),
  tool(
    "list_scenarios",
    "reads",
    "Lists a set's files and the scenarios in each. With no set, lists the sets.",
    { set: set.optional(), cursor },
    async (args, callApi) =>
      args.set
        ? lines(
            await callApi<Page<SetFile>>(
              "GET",
              `/scenario-sets/${part(args.set)}/scenarios?${query({ cursor: args.cursor })}`,
            ),
            ({ name, entries }) => `${name}: ${entries.map(({ id }) => id).join(", ")}`,
          )
        : lines(
            await callApi<Page<ScenarioSet>>("GET", `/scenario-sets?${query({ cursor: args.cursor })}`),
            ({ name, scenario_count }) => `${name}: ${scenario_count} scenarios`,
          ),
  ),
  tool(
    "read_scenarios",
    "reads",
    "Gives a file of scenarios as it was written.",
    { set, file },
    async (args, callApi) => (await callApi<SetFile>("GET", filePath(args.set, args.file))).source,
  ),
  tool(
    "write_scenarios",
    "destroys",
    "Creates or replaces a file of scenarios, and creates the set if it is new. A file with mistakes is not saved. For example:\nscenario_id: refund\nscript:\n  - user: I was charged twice.\nexpect:\n  output_contains: refund",
    { set, file, source: z.string().describe("YAML or JSON: one scenario, or a list") },
    async ({ set: name, file: fileName, source }, callApi) => {
      const isNew = await callApi("GET", `/scenario-sets/${part(name)}`).then(
        () => false,
        (error) => (error.code === "not_found" ? true : Promise.reject(error)),
      );
      if (isNew) await callApi("POST", "/scenario-sets", { name, scenarios: [{ name: fileName, source }] });
      else await callApi("PUT", filePath(name, fileName), { source });
      return `Saved ${fileName} in ${isNew ? "the new set " : ""}${name}.`;
    },
  ),
  tool(
    "delete_scenarios",
    "destroys",
    "Deletes one file of a set, with every scenario in it.",
    { set, file },
    async (args, callApi) => {
      await callApi("DELETE", filePath(args.set, args.file));
      return `Deleted ${args.file}.`;
    },
  ),
  tool(
    "clear_scenarios",
    "destroys",
    "Deletes all of a set's scenarios. Its graders and past runs stay.",
    { set },
    async (args, callApi) => {
      const { name, scenario_count } = await callApi<ScenarioSet>("GET", `/scenario-sets/${part(args.set)}`);
      await callApi("POST", "/scenario-sets", { name, scenarios: [] });
      return `Deleted ${scenario_count} scenarios from ${name}.`;
    },
  ),
  tool(
    "start_run",
    "adds",
    "Runs a set against the code last sent by `soundstage env push`. Follow it with get_run.",
    {
      environment,
      set,
      trials: z.number().int().min(1).optional(),
      tags: z.array(z.string()).optional(),
      strict: z.boolean().optional().describe("A simulation that would pass with a warning is errored"),
    },
    async ({ environment: environment_id, set: scenario_set_id, ...rest }, callApi) => {
      const run = await callApi<StartedRun>("POST", "/runs", { environment_id, scenario_set_id, ...rest });
      return cut([runLine(run), ...run.warnings.map(({ message }) => `Warning: ${message}`)].join("\n"), 4000);
    },
  ),
  tool(
    "compare_runs",
    "reads",
    "Says which scenarios broke or were fixed between two runs, and whether that is more than noise.",
    {
      before: Name.describe("A run's id or a baseline's name"),
      after: Name.describe("A run's id"),
      scenario_id: z.string().optional().describe("Adds where this scenario's two traces part"),
    },
    ({ before, after, scenario_id }, callApi) =>
      callApi<string>(
        "GET",
        `/runs/${part(after)}/comparison?${query({ format: "markdown", baseline: before, scenario_id })}`,
      ),
  ),
];
