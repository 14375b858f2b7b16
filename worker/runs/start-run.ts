import { locate } from "../../core/files/locate.ts";
import { hasErrors } from "../../core/files/problems.ts";
import { readGraders } from "../../core/files/read-graders.ts";
import { readScenarios } from "../../core/files/read-scenarios.ts";
import { readSnapshots } from "../../core/files/snapshot-file.ts";
import { expandScenario } from "../../core/files/variables.ts";
import { inspectDependencies, withDependencies } from "../../core/preflight/dependencies.ts";
import { toProblem } from "../../core/preflight/finding.ts";
import type { RegradeInput, RerunInput, Run, RunInput, StartedRun } from "../../core/schema/api/runs.ts";
import type { ScenarioSet } from "../../core/schema/api/scenario-sets.ts";
import { isAttached, type Target } from "../../core/schema/config.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { runOptionsOf } from "../../core/schema/run-options.ts";
import { found, newId } from "../db/database.ts";
import { type EnvironmentRow, getEnvironment } from "../db/environments.ts";
import { findRun, requireRun, whollyPassed } from "../db/runs.ts";
import { allFiles, getSet } from "../db/scenario-sets.ts";
import { getSnapshots } from "../db/snapshots.ts";
import { openVariables } from "../db/variables.ts";
import { bundleKey, findVersion } from "../db/versions.ts";
import { localHost } from "../local-host.ts";
import { recordingsFolder } from "../models/recordings.ts";
import { imageFor } from "../sandbox/container.ts";
import type { Code } from "../sandbox/sandbox.ts";
import { requireTarget } from "../secrets/target.ts";
import { readRecord } from "../simulation/run-record.ts";
import { refuseIfSdk, unsealSettings } from "../simulation/spec.ts";
import type { RunsEnv } from "./bindings.ts";
import { type Launch, launch, resume } from "./launch.ts";
import { regradeImport } from "./start-import.ts";
import { withConversations } from "./trace-files.ts";

/** Who asked for a run. One that chooses the run's id may ask again, and still gets one run. */
export interface Origin extends Pick<Run, "trigger" | "trigger_id"> {
  runId?: string;
}

async function agentOf(
  env: RunsEnv,
  environment: EnvironmentRow,
  { version_id, local_folder }: Pick<RunInput, "version_id" | "local_folder">,
): Promise<{ target: Target; code?: Code }> {
  const version = await findVersion(env, environment.id, version_id);
  const stored = version_id ? found(version, `code version ${version_id} of ${environment.name}`) : environment;
  const target = requireTarget(env, stored, environment.name);
  if (isAttached(target)) return { target };
  const { code_path: codePath, install } = target.agent;
  if (local_folder && localHost(env)) return { target, code: { id: local_folder, codePath, install } };
  if (!version)
    throw new SoundstageError(
      "invalid",
      `The environment ${environment.name} has no code yet. Run \`soundstage env push\`.`,
    );
  const image = target.dockerfile && !localHost(env) ? imageFor(environment.name, version) : undefined;
  return { target, code: { id: version.id, bundleKey: bundleKey(version), codePath, install, image } };
}

async function scenariosOf(
  env: RunsEnv,
  set: ScenarioSet,
  payload: unknown,
): Promise<Pick<Launch, "scenarios" | "graders" | "snapshots" | "locate">> {
  const files = (await allFiles(env, set.id, "scenarios")).map(({ name, source }) =>
    readScenarios(name, source, payload),
  );
  const graders = (await allFiles(env, set.id, "graders")).map(({ name, source }) => readGraders(name, source));
  const problems = [...files, ...graders].flatMap((file) => file.problems);
  if (hasErrors(problems))
    throw new SoundstageError("invalid", `The scenarios of ${set.name} cannot be run as asked.`, problems);
  const written = files.flatMap((file) => file.scenarios);
  return {
    scenarios: written.flatMap(({ scenario }) => expandScenario(scenario)),
    graders: graders.flatMap((file) => file.graders),
    snapshots: readSnapshots(await allFiles(env, set.id, "snapshots")).snapshots,
    locate: (problem) => locate(problem, written),
  };
}

export async function startRun(
  env: RunsEnv,
  input: RunInput,
  origin: Origin = { trigger: "manual", trigger_id: null },
): Promise<StartedRun> {
  const { runId = newId("run"), ...provenance } = origin;
  const existing = origin.runId && (await findRun(env, runId));
  if (existing) {
    if (existing.status === "running") await resume(env, runId);
    return { ...existing, warnings: [] };
  }

  if (!input.scenarios === !input.scenario_set_id)
    throw new SoundstageError("invalid", "Give either scenario_set_id or scenarios.");
  const environment = await getEnvironment(env, input.environment_id);
  const set = input.scenario_set_id ? await getSet(env, input.scenario_set_id) : undefined;
  const source: Pick<Launch, "scenarios" | "locate"> = set
    ? await scenariosOf(env, set, input.payload)
    : { scenarios: (input.scenarios ?? []).flatMap((scenario) => expandScenario(scenario, input.payload)) };
  const tangles = [...inspectDependencies(source.scenarios)].map((finding) => toProblem(finding, "run"));
  if (tangles.length > 0)
    throw new SoundstageError(
      "invalid",
      "The run was refused.",
      tangles.map((one) => source.locate?.(one) ?? one),
    );
  if (input.update_snapshots && input.trials > 1)
    throw new SoundstageError(
      "invalid",
      "Snapshots are taken from one trial. Update them first, then run more trials.",
    );
  const scenarios = withDependencies(
    source.scenarios,
    ({ tags }) => input.tags.length === 0 || tags.some((tag) => input.tags.includes(tag)),
  );
  if (scenarios.length === 0) {
    throw new SoundstageError(
      "invalid",
      `There is no scenario to run${input.tags.length > 0 ? ` with the tag ${input.tags.join(" or ")}` : ""}.`,
    );
  }

  const { models: mode = "live", recordings } = input;
  if ((mode === "replay") !== (recordings !== undefined))
    throw new SoundstageError("invalid", 'Give `recordings` with `models: "replay"`, and only then.');
  const { target, code } = await agentOf(env, environment, input);
  const { variables, secrets } = await openVariables(env, environment.id);
  return launch(env, {
    ...source,
    runId,
    seed: input.seed ?? String(crypto.getRandomValues(new Uint32Array(1))[0]),
    trials: input.trials,
    concurrency: input.concurrency,
    environment,
    code,
    ...(await withConversations(env, environment.id, scenarios, input.traces)),
    runSettings: { target, variables: { ...variables, ...input.variables }, shell: input.shell, secrets },
    tape: mode === "live" ? undefined : { mode, folder: recordingsFolder(environment.id, recordings ?? runId) },
    ...runOptionsOf(input),
    ...(input.snapshots && { snapshots: input.snapshots }),
    updatesSnapshots: input.update_snapshots ? { setId: set?.id } : undefined,
    ...(input.graders && { graders: input.graders }),
    hostToken: input.local_folder && localHost(env)?.token,
    provenance: { ...provenance, scenario_set_id: set?.id ?? null, scenario_set_name: set?.name ?? null },
  });
}

/** Runs again exactly what a run used, but for the datasets, which are the environment's present ones. */
export async function rerun(env: RunsEnv, id: string, { only, version_id }: RerunInput): Promise<StartedRun> {
  const run = await requireRun(env, id);
  if (run.status === "running") throw new SoundstageError("conflict", `The run ${id} has not ended yet.`);
  const record = await readRecord(env, id);
  refuseIfSdk(record.spec);
  if (record.spec.imported)
    throw new SoundstageError("conflict", `The run ${id} was imported, so there is no agent to run again.`);
  const passed = new Set(only === "failures" ? await whollyPassed(env, run) : []);
  const scenarios = withDependencies(record.scenarios, ({ scenario_id }) => !passed.has(scenario_id));
  if (scenarios.length === 0)
    throw new SoundstageError("conflict", `Everything passed in ${id}, so there are no failures to run again.`);

  const environment = await getEnvironment(env, run.environment_id);
  const runSettings = unsealSettings(record.spec, env);
  const { target, code } = version_id
    ? await agentOf(env, environment, { version_id })
    : { ...runSettings, code: record.spec.code };
  if (code && !code.bundleKey) {
    throw new SoundstageError(
      "conflict",
      "That run's code was a folder on its machine, and was not kept. Push a version, and name it.",
    );
  }
  // The deployment may have a newer image by now, which must not stand in for this code.
  if (code?.image)
    imageFor(environment.name, found(await findVersion(env, environment.id, code.id), `code version ${code.id}`));
  const { seed, trials, concurrency, scenario_set_id, scenario_set_name } = run;
  return launch(env, {
    runId: newId("run"),
    seed,
    trials,
    concurrency,
    environment,
    code,
    scenarios,
    runSettings: { ...runSettings, target },
    tape: record.spec.tape?.mode === "replay" ? record.spec.tape : undefined,
    ...runOptionsOf(record.spec, "rerun"),
    traces: record.spec.traces,
    graders: record.spec.graders,
    snapshots: await getSnapshots(env, id),
    provenance: { scenario_set_id, scenario_set_name, trigger: "rerun", trigger_id: id },
  });
}

/** A new run that judges and scores an ended run's traces, and starts no agent. */
export async function startRegrade(env: RunsEnv, id: string, input: RegradeInput): Promise<StartedRun> {
  const run = await requireRun(env, id);
  if (run.status !== "completed")
    throw new SoundstageError(
      "conflict",
      `The run ${id} is ${run.status}, and only a completed one can be graded again.`,
    );
  const { spec, scenarios } = await readRecord(env, id);
  refuseIfSdk(spec);
  const setId = input.scenario_set_id ?? run.scenario_set_id;
  const set = setId ? await getSet(env, setId) : undefined;
  const now = set && (await scenariosOf(env, set, undefined));
  const edited = new Map(now?.scenarios.map((scenario) => [scenario.scenario_id, scenario]));
  const graders = input.graders ?? now?.graders ?? spec.graders;
  const revised = scenarios.map((scenario) => {
    // A webhook's payload filled the run's criteria, and is not at hand to fill the set's.
    const { assertions, quality } =
      (!("payload" in scenario.variables) && edited.get(scenario.scenario_id)) || scenario;
    return { ...scenario, assertions, quality, stop_when_certain: undefined };
  });
  if (spec.imported) return regradeImport(env, run, revised, { graders, ...runOptionsOf(spec, "regrade") });
  return launch(env, {
    runId: newId("run"),
    seed: run.seed,
    trials: run.trials,
    concurrency: run.concurrency,
    environment: await getEnvironment(env, run.environment_id),
    code: spec.code,
    runSettings: unsealSettings(spec, env),
    scenarios: revised,
    graders,
    regrades: id,
    ...runOptionsOf(spec, "regrade"),
    provenance: {
      scenario_set_id: set?.id ?? null,
      scenario_set_name: set?.name ?? null,
      trigger: "regrade",
      trigger_id: id,
    },
  });
}
