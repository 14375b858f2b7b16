import { isDeepStrictEqual } from "node:util";
import { hasErrors } from "../../core/files/problems.ts";
import { resolveTarget } from "../../core/files/variables.ts";
import { inOrder } from "../../core/preflight/dependencies.ts";
import type { Run, StartedRun } from "../../core/schema/api/runs.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { isAllImported, type Scenario } from "../../core/schema/scenario.ts";
import type { Behaviours } from "../../core/schema/snapshot.ts";
import { database } from "../db/database.ts";
import { type EnvironmentRow, listDatasets } from "../db/environments.ts";
import { closeRun, unfinishedRuns } from "../db/runs.ts";
import { putSnapshots } from "../db/snapshots.ts";
import { runs } from "../db/tables/core.ts";
import { fulfilBriefs } from "../generation/briefs.ts";
import { localHost, mostSimulationsAtOnce } from "../local-host.ts";
import { sandboxKind } from "../sandbox/choose.ts";
import { seal } from "../secrets/seal.ts";
import { maskTarget } from "../secrets/target.ts";
import { specsOf } from "../services/openapi/specs.ts";
import { type RunRecord, readRecord, recordKey } from "../simulation/run-record.ts";
import type { RunSpec, SealedSettings } from "../simulation/spec.ts";
import type { RunsEnv } from "./bindings.ts";
import { launchProblems } from "./launch-problems.ts";
import { tryDatabase, tryStates } from "./starting-state.ts";

/** A run that has been decided in every detail. */
export interface Launch extends Omit<RunSpec, "target" | "sealed" | "datasets" | "specs"> {
  environment: EnvironmentRow;
  runSettings: SealedSettings;
  /** Expanded. */
  scenarios: Scenario[];
  snapshots?: Behaviours;
  provenance: Pick<Run, "scenario_set_id" | "scenario_set_name" | "trigger" | "trigger_id">;
  /** Gives a problem its file and line. */
  locate?(problem: Problem): Problem;
}

export async function requireRoom(env: RunsEnv): Promise<void> {
  if ((await unfinishedRuns(env)).length < LIMITS.unfinishedRuns.most) return;
  throw new SoundstageError(
    "rate_limited",
    `${LIMITS.unfinishedRuns.stated} runs have not ended yet, which is the most there can be. Wait, or cancel some.`,
  );
}

/** After a restart: has each run ask after its simulations now, and begins one that was stored but never handed over. */
export async function resumeRuns(env: RunsEnv): Promise<void> {
  for (const runId of await unfinishedRuns(env)) await resume(env, runId).catch(console.error);
}

export async function resume(env: RunsEnv, runId: string): Promise<void> {
  const { spec, scenarios } = await readRecord(env, runId);
  await env.RUN.getByName(runId).begin(spec, scenarios);
}

/** Checks that a run can be done as asked, records what it will use, and hands it to its Durable Object. */
export async function launch(env: RunsEnv, plan: Launch): Promise<StartedRun> {
  const { environment, runSettings, scenarios: given, snapshots, provenance, locate, ...decided } = plan;
  const { runId, trials, code } = decided;
  const concurrency = Math.min(plan.concurrency, mostSimulationsAtOnce(localHost(env)));
  await requireRoom(env);
  const { services } = runSettings.target;
  const stored = (await listDatasets(env, environment.id)).filter(({ service }) =>
    services.some(({ name }) => name === service),
  );
  const datasets = Object.fromEntries(stored.map(({ service, info }) => [service, info]));
  const specs = await specsOf(env, environment.id, runSettings.target);
  const resolved = resolveTarget(runSettings.target, { ...runSettings, simulationId: "" });
  const setup = { target: resolved, datasets, specs };
  const known = await fulfilBriefs(env, environment.id, setup, inOrder(given));
  const located = (problem: Problem): Problem => locate?.(problem) ?? problem;
  const problems = [...launchProblems(env, { ...plan, scenarios: known }, stored, specs)].map(located);
  if (hasErrors(problems)) throw new SoundstageError("invalid", "The run was refused.", problems);

  const scenarios = await fulfilBriefs(env, environment.id, setup, known, modelSettings(runSettings.variables, env));
  if (code && !plan.regrades && !isAllImported(scenarios)) {
    const unfit = [
      ...(await tryStates(env, { services: resolved.services, datasets, specs }, scenarios)),
      // A trigger cannot wait for a sandbox. Its simulations meet the same mistakes, and are errored.
      ...(provenance.trigger === "manual" ? await tryDatabase(env, runId, resolved, code, scenarios) : []),
    ];
    if (unfit.length > 0) throw new SoundstageError("invalid", "The run was refused.", unfit.map(located));
  }
  const target = maskTarget(runSettings.target);
  const isOpen = isDeepStrictEqual(runSettings, { target, variables: {}, shell: {}, secrets: [] });
  const sealed = isOpen ? undefined : seal(env, runSettings);
  const spec: RunSpec = { ...decided, concurrency, target, sealed, datasets, specs };
  const record: RunRecord = {
    spec,
    scenarios,
    datasets: stored.map(({ service, name, sha256 }) => ({ service, name, sha256 })),
  };
  await putSnapshots(env, runId, snapshots);
  const run = await open(env, environment, record, {
    ...provenance,
    sandbox: isAllImported(scenarios) ? "recorded" : sandboxKind(env, target),
    total: scenarios.length * trials,
  });
  if (concurrency < Math.min(plan.concurrency, run.total)) {
    const message = `this machine allows ${localHost(env)?.openFiles} open files, so ${concurrency} simulations run at once; raise \`ulimit -n\` for more`;
    problems.push({ severity: "warning", field: "concurrency", message });
  }
  return { ...run, warnings: problems };
}

/** Stores a run, and hands it to its Durable Object. */
export async function open(
  env: RunsEnv,
  environment: EnvironmentRow,
  record: RunRecord,
  row: Launch["provenance"] & Pick<Run, "sandbox" | "total">,
): Promise<Run> {
  const { spec, scenarios } = record;
  const { runId, code, seed, trials, concurrency } = spec;
  await env.FILES.put(recordKey(runId), JSON.stringify(record));
  const run = await database(env)
    .insert(runs)
    .values({
      ...row,
      id: runId,
      environment_id: environment.id,
      environment_name: environment.name,
      version_id: code?.bundleKey && code.id,
      status: "running",
      seed,
      trials,
      concurrency,
    })
    .returning()
    .get();
  try {
    await env.RUN.getByName(runId).begin(spec, scenarios);
  } catch (error) {
    await closeRun(env, runId, "cancelled");
    throw error;
  }
  return run;
}
