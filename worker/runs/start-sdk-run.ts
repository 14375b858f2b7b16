import { hasErrors } from "../../core/files/problems.ts";
import { inspectChecks, type PreflightContext } from "../../core/preflight/checks.ts";
import { type Finding, lack, mistake, toProblem } from "../../core/preflight/finding.ts";
import { needsModel } from "../../core/preflight/models.ts";
import { type SdkPlan, type SdkRun, type SdkRunInput, WORLD } from "../../core/schema/api/sdk.ts";
import { NO_AGENT } from "../../core/schema/config.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { blocksOf } from "../../core/schema/expect.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { runOptionsOf } from "../../core/schema/run-options.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { simulationId } from "../../core/schema/simulation-id.ts";
import { newId } from "../db/database.ts";
import { type EnvironmentRow, getEnvironment, saveEnvironment } from "../db/environments.ts";
import { openVariables } from "../db/variables.ts";
import { localHost } from "../local-host.ts";
import { seal } from "../secrets/seal.ts";
import { stepsOf } from "../simulation/sdk/steps.ts";
import type { RunSpec } from "../simulation/spec.ts";
import type { RunsEnv } from "./bindings.ts";
import { open, requireRoom } from "./launch.ts";

export function environmentNamed(env: RunsEnv, name: string): Promise<EnvironmentRow> {
  return getEnvironment(env, name).catch((error) =>
    error.code === "not_found" ? saveEnvironment(env, name) : Promise.reject(error),
  );
}

function* inspect(plan: SdkPlan, scenario: Scenario, context: PreflightContext): Generator<Finding> {
  const at = (field: string): string => `${scenario.scenario_id}: ${field}`;
  const steps = stepsOf(plan, scenario);
  if (!steps.some((step) => "proceed" in step || ("agent" in step && step.agent === null)))
    yield mistake(at("script"), "never runs the agent; add agent() or proceed()");
  if (scenario.assertions?.length) yield* needsModel(at("criteria"), "judging", context);
  for (const [index, step] of steps.entries()) {
    const field = at(plan.steps ? `step ${index + 1}` : "user");
    if ("proceed" in step || ("user" in step && step.user === null))
      yield* needsModel(field, "playing the user", context, scenario.actors[0]?.model);
    if (!("judge" in step)) continue;
    if (step.judge.length > 0) yield* needsModel(field, "judging", context);
    else if (!scenario.assertions?.length) yield mistake(field, "has no criteria, and nor has the scenario");
  }
  yield* inspectChecks(scenario, at, "sdk", context);
  for (const { block, field } of blocksOf(scenario)) {
    if (block.snapshot) yield lack(at(`${field}.snapshot`), "is not supported for an agent in the test's process");
    for (const { service } of block.state ?? [])
      if (service !== WORLD) yield mistake(at(`${field}.state`), `the only service is "${WORLD}", not "${service}"`);
  }
  for (const [collection, records] of Object.entries(scenario.state[WORLD] ?? {})) {
    if (new Set(records.flatMap(({ id }) => (id == null ? [] : String(id)))).size < records.length)
      yield mistake(at(`world.${collection}`), "each record needs an id of its own");
  }
}

/** Starts a run whose agent is in a test's process. */
export async function startSdkRun(env: RunsEnv, input: SdkRunInput): Promise<SdkRun> {
  const { steps, has_success, trials, concurrency } = input;
  const sdk = { steps, has_success };
  const scenarios = input.scenarios.map((scenario) => ({ ...scenario, tags: [] }));
  const environment = await environmentNamed(env, input.environment);
  const stored = await openVariables(env, environment.id);
  const variables = { ...stored.variables, ...input.variables };
  const context = { fakes: [], models: modelSettings(variables, env) };
  const findings = scenarios.flatMap((scenario) => [...inspect(sdk, scenario, context)]);
  for (const [id, alike] of Map.groupBy(scenarios, ({ scenario_id }) => scenario_id))
    if (alike.length > 1) findings.push(mistake("scenarios", `two scenarios have the id "${id}"`));
  const problems = findings.map((finding) => toProblem(finding, "run"));
  if (hasErrors(problems)) throw new SoundstageError("invalid", "The run was refused.", problems);

  const runSettings = { target: NO_AGENT, variables, shell: {}, secrets: stored.secrets };
  const spec: RunSpec = {
    runId: newId("run"),
    seed: "0",
    trials,
    concurrency,
    target: NO_AGENT,
    sealed: Object.keys(variables).length > 0 ? seal(env, runSettings) : undefined,
    datasets: {},
    hostToken: localHost(env)?.token,
    sdk,
    ...runOptionsOf(input),
  };
  const total = scenarios.length * trials;
  await requireRoom(env);
  const run = await open(
    env,
    environment,
    { spec, scenarios, datasets: [] },
    {
      trigger: "manual",
      trigger_id: null,
      scenario_set_id: null,
      scenario_set_name: input.name,
      sandbox: "sdk",
      total,
    },
  );
  const simulations = Array.from({ length: total }, (_, position) => simulationId(run.id, position));
  return { ...run, warnings: problems, simulations };
}
