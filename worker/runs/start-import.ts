import { hasErrors } from "../../core/files/problems.ts";
import { readExpect } from "../../core/files/read-expect.ts";
import { mistake, remark, toProblem } from "../../core/preflight/finding.ts";
import { inspectImported } from "../../core/preflight/imported.ts";
import { inspectGrader } from "../../core/preflight/models.ts";
import type { Run, StartedRun } from "../../core/schema/api/runs.ts";
import type { ImportInput, TraceFile } from "../../core/schema/api/traces.ts";
import { NO_AGENT } from "../../core/schema/config.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";
import { blocksOf, type Expect, toolKey } from "../../core/schema/expect.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { type RunOptions, runOptionsOf } from "../../core/schema/run-options.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { didYouMean } from "../../core/schema/suggest.ts";
import { newId } from "../db/database.ts";
import { type EnvironmentRow, getEnvironment, saveEnvironment } from "../db/environments.ts";
import { openVariables } from "../db/variables.ts";
import { ASSESSED } from "../grading/assess.ts";
import { callsOf } from "../grading/calls.ts";
import { localHost } from "../local-host.ts";
import { seal } from "../secrets/seal.ts";
import { blameOf } from "../simulation/outcome.ts";
import type { RunSpec } from "../simulation/spec.ts";
import type { Conversation } from "../traces/conversation.ts";
import { tracedResults } from "../traces/export.ts";
import { FORMAT_LIST, readConversations } from "../traces/read-file.ts";
import { getReceived } from "../traces/received.ts";
import type { RunsEnv } from "./bindings.ts";
import { queueParts, type Waiting } from "./import-parts.ts";
import { open, requireRoom } from "./launch.ts";

export const contentOf = ({ text, base64 = "" }: TraceFile): Uint8Array | string =>
  text ?? Buffer.from(base64, "base64");

/** They are in the run's spec, which must fit in a row. */
const MOST_KNOWN_TOOLS = 2000;

const calledIn = (conversations: Pick<Conversation, "events">[]): string[] => [
  ...new Set(conversations.flatMap(({ events }) => events.flatMap(callsOf).map(({ name }) => name))),
];

interface Plan extends RunOptions, Pick<RunSpec, "graders" | "hostToken"> {
  environment: EnvironmentRow;
  waiting: Waiting[];
  /** What the run is called. */
  name: string | null;
  origin: Pick<Run, "trigger" | "trigger_id">;
}

async function launchImport(env: RunsEnv, { environment, waiting, name, origin, ...options }: Plan): Promise<Run> {
  const runId = newId("run");
  const { variables, secrets } = await openVariables(env, environment.id);
  const sealed =
    Object.keys(variables).length > 0 ? seal(env, { target: NO_AGENT, variables, shell: {}, secrets }) : undefined;
  const trials = waiting.reduce((most, { trial }) => Math.max(most, trial), 1);
  const spec: RunSpec = {
    runId,
    seed: "0",
    trials,
    concurrency: 8,
    target: NO_AGENT,
    sealed,
    datasets: {},
    imported: waiting.length,
    knownTools: calledIn(waiting.map(({ conversation }) => conversation)).slice(0, MOST_KNOWN_TOOLS),
    ...options,
  };
  await requireRoom(env);
  await queueParts(env, runId, waiting);
  const scenarios = [...new Map(waiting.map(({ scenario }) => [scenario.scenario_id, scenario])).values()];
  const row = { ...origin, scenario_set_id: null, scenario_set_name: name, sandbox: "recorded", total: waiting.length };
  return open(env, environment, { spec, scenarios, datasets: [] }, row);
}

/** A conversation that names no scenario is called after its file. */
function named(files: TraceFile[], problems: Problem[]): Conversation[] {
  const stems = files.map(({ name }) => name.replace(/^.*[\\/]|(?<=[^\\/])\.\w+(\.gz)?$/g, ""));
  return files.flatMap((file, index) => {
    const read = readConversations(file.name, contentOf(file));
    problems.push(...read.problems);
    const stem = stems.filter((other) => other === stems[index]).length > 1 ? file.name : stems[index];
    return read.conversations.map((one, at, all) => ({
      ...one,
      id: one.id ?? (all.length > 1 ? `${stem}[${at + 1}]` : stem),
    }));
  });
}

/** A log seldom lists the functions on offer, so a misspelt one shows only against what was called. */
function* misspelt(expect: Expect | undefined, conversations: Conversation[]) {
  const forbidden = [...blocksOf({ expect })].flatMap(
    ({ block, isNegated }) => (isNegated ? block.tool_called : block.tool_not_called) ?? [],
  );
  const called = calledIn(conversations);
  for (const tool of forbidden) {
    const hint = called.some((name) => toolKey(name) === toolKey(tool)) ? "" : didYouMean(tool, called);
    if (hint) yield remark("expect", `no conversation calls ${tool}${hint}`);
  }
}

/** Makes a run of conversations that happened elsewhere. One file that cannot be read refuses them all. */
export async function startImport(env: RunsEnv, input: ImportInput): Promise<StartedRun> {
  const { files, graders } = input;
  if (files.length + input.conversations.length === 0)
    throw new SoundstageError("invalid", "Give files or conversations to import.");
  const { expect, problems, warnings } =
    typeof input.expect === "string"
      ? readExpect("expect", input.expect)
      : { expect: input.expect, problems: [], warnings: input.warnings };
  if (hasErrors(problems)) throw new SoundstageError("invalid", "Nothing was imported.", problems);
  const conversations = named(files, problems);
  if (hasErrors(problems)) throw new SoundstageError("invalid", `Nothing was imported. ${FORMAT_LIST}`, problems);
  for (const id of new Set(input.conversations)) conversations.push({ id, events: (await getReceived(env, id)).trace });

  const known = await getEnvironment(env, input.environment).catch((error) =>
    error.code === "not_found" ? undefined : Promise.reject(error),
  );
  const context = {
    fakes: [],
    models: modelSettings(known ? (await openVariables(env, known.id)).variables : {}, env),
  };
  const blank: Scenario = { scenario_id: "", tags: [], actors: [], variables: {}, state: {}, expect, warnings };
  const findings = [
    ...inspectImported(blank, (field) => field, context),
    ...[...blocksOf(blank)].flatMap(({ block, field }) =>
      block.snapshot ? mistake(`${field}.snapshot`, "an import has no stored snapshots") : [],
    ),
    ...(graders ?? []).flatMap((grader) => [...inspectGrader(grader, context)]),
    ...misspelt(expect, conversations),
  ];
  problems.push(...findings.map((finding) => toProblem(finding, "run")));
  if (hasErrors(problems)) throw new SoundstageError("invalid", "Nothing was imported.", problems);

  const waiting = [...Map.groupBy(conversations, ({ id = "" }) => id)].flatMap(([scenario_id, trials]) =>
    trials
      .sort((a, b) => (a.trial ?? 0) - (b.trial ?? 0))
      .map((conversation, at) => ({
        conversation,
        trial: at + 1,
        scenario: { ...blank, scenario_id, title: conversation.title },
      })),
  );
  const [first, ...others] = files.map(({ name }) => name.replace(/^.*[\\/]/, ""));
  const run = await launchImport(env, {
    environment: known ?? (await saveEnvironment(env, input.environment)),
    waiting,
    name: first ? first + (others.length > 0 ? ` and ${others.length} more` : "") : "received conversations",
    origin: { trigger: "import", trigger_id: null },
    graders,
    ...runOptionsOf(input),
    hostToken: input.ends_with_host ? localHost(env)?.token : undefined,
  });
  return { ...run, warnings: problems };
}

/** Judges and scores an import again, as `scenarios` now ask. Its other checks stand as they are. */
export async function regradeImport(
  env: RunsEnv,
  run: Run,
  scenarios: Scenario[],
  { graders, ...options }: RunOptions & Pick<RunSpec, "graders">,
): Promise<StartedRun> {
  const environment = await getEnvironment(env, run.environment_id);
  const context = { fakes: [], models: modelSettings((await openVariables(env, environment.id)).variables, env) };
  const problems = (graders ?? [])
    .flatMap((grader) => [...inspectGrader(grader, context)])
    .map((finding) => toProblem(finding, "run"));
  if (hasErrors(problems)) throw new SoundstageError("invalid", "The run was refused.", problems);
  const byId = new Map(scenarios.map((scenario) => [scenario.scenario_id, scenario]));
  const waiting: Waiting[] = [];
  for await (const { trace: events, review, ...stored } of tracedResults(env, run)) {
    const result = { ...stored, ...review?.original };
    const scenario = byId.get(result.scenario_id);
    const isRedone = Boolean(graders?.length || scenario?.assertions || scenario?.quality);
    const checks = result.checks.filter(({ name }) => !isRedone || !ASSESSED.includes(name));
    const scores = result.scores?.filter(({ name }) => !graders?.length || name === "reward");
    const earlier = {
      ...result,
      checks,
      scores,
      status: isRedone && blameOf(result) !== "agent" ? undefined : result.status,
    };
    if (scenario)
      waiting.push({
        conversation: { events, earlier },
        trial: result.trial,
        scenario: { ...scenario, expect: undefined },
      });
  }
  const origin = { trigger: "regrade", trigger_id: run.id } as const;
  return {
    ...(await launchImport(env, { environment, waiting, name: run.scenario_set_name, origin, graders, ...options })),
    warnings: problems,
  };
}
