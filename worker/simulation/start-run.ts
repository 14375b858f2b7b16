import { database, found, newId } from "../db/database.ts";
import { bundleKey, findVersion, getEnvironment, listDatasets } from "../db/environments.ts";
import { closeRun, snapshotKey } from "../db/runs.ts";
import { runs } from "../db/tables.ts";
import type { Env } from "../env.ts";
import { sandboxKind } from "../sandbox/choose.ts";
import type { Code } from "../sandbox/sandbox.ts";
import type { Environment, RunInput, StartedRun } from "../schema/api.ts";
import { isAttached, type Target } from "../schema/config.ts";
import { type Problem, SoundstageError } from "../schema/error.ts";
import type { Scenario } from "../schema/scenario.ts";
import { expandScenario, scenarioField } from "../schema/variables.ts";
import { seal } from "../secrets/seal.ts";
import { preflight } from "./preflight.ts";
import type { RunSpec } from "./spec.ts";

const MAX_SIMULATIONS = 100_000;
/** A scenario must fit in a Durable Object's row, beside the target. */
const MAX_SCENARIO_BYTES = 1_500_000;

async function codeFor(env: Env, environment: Environment, target: Target, input: RunInput): Promise<Code | undefined> {
  if (isAttached(target)) return undefined;
  const { code_path: codePath, install } = target.agent;
  if (input.local_folder && env.LOCAL_HOST) return { id: input.local_folder, codePath, install };
  const version = found(
    await findVersion(env, environment.id, input.version_id),
    `code version ${input.version_id ?? "yet"} in the environment ${environment.name}`,
  );
  return { id: version.id, bundleKey: bundleKey(version), codePath, install };
}

function* tooLarge(scenarios: Scenario[], trials: number): Generator<Problem> {
  if (scenarios.length * trials > MAX_SIMULATIONS) {
    yield { severity: "error", message: `a run holds at most ${MAX_SIMULATIONS} simulations; lower the trials` };
  }
  for (const scenario of scenarios) {
    if (Buffer.byteLength(JSON.stringify(scenario)) <= MAX_SCENARIO_BYTES) continue;
    const message = "a scenario holds at most 1.5 MB; put bulk records in a dataset";
    yield { severity: "error", field: scenarioField(scenario.scenario_id), message };
  }
}

/** Checks that a run can be done as asked, fixes what it will use, and hands it to its Durable Object. */
export async function startRun(env: Env, input: RunInput): Promise<StartedRun> {
  const environment = await getEnvironment(env, input.environment_id);
  const { target } = environment;
  if (!target) throw new SoundstageError("invalid", `The environment ${environment.name} has no config yet.`);
  const { trials, concurrency, variables, shell } = input;
  const scenarios = input.scenarios.flatMap(expandScenario);
  const stored = await listDatasets(env, environment.id);
  const datasets = Object.fromEntries(stored.map(({ service, info }) => [service, info]));

  const problems = [...preflight(target, scenarios, { variables, shell }), ...tooLarge(scenarios, trials)];
  for (const [index, { name, dataset }] of target.services.entries()) {
    if (!dataset || datasets[name]) continue;
    problems.push({
      severity: "error",
      field: `services[${index}].dataset`,
      message: `${dataset.path} has not been uploaded`,
    });
  }
  if (problems.some(({ severity }) => severity === "error"))
    throw new SoundstageError("invalid", "The run was refused.", problems);

  const code = await codeFor(env, environment, target, input);
  const spec: RunSpec = {
    runId: newId("run"),
    seed: input.seed ?? String(crypto.getRandomValues(new Uint32Array(1))[0]),
    trials,
    concurrency,
    target,
    variables: Object.keys({ ...variables, ...shell }).length > 0 ? seal(env, { variables, shell }) : undefined,
    datasets,
    code,
    hostToken: input.local_folder && env.LOCAL_HOST_TOKEN,
  };
  await env.FILES.put(snapshotKey(spec.runId), JSON.stringify({ target, scenarios: input.scenarios }));
  const run = await database(env)
    .insert(runs)
    .values({
      id: spec.runId,
      environment_id: environment.id,
      environment_name: environment.name,
      version_id: code?.bundleKey && code.id,
      status: "running",
      sandbox: sandboxKind(env, target),
      seed: spec.seed,
      trials,
      concurrency,
      total: scenarios.length * trials,
    })
    .returning()
    .get();
  try {
    await env.RUN.getByName(run.id).begin(spec, scenarios);
  } catch (error) {
    await closeRun(env, run.id, "cancelled");
    throw error;
  }
  return { ...run, warnings: problems };
}
