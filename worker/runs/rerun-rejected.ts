import { SoundstageError } from "../../core/schema/error.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import { ReviewPolicy } from "../../core/schema/review.ts";
import { runOptionsOf } from "../../core/schema/run-options.ts";
import { simulationId } from "../../core/schema/simulation-id.ts";
import { newId } from "../db/database.ts";
import { getEnvironment } from "../db/environments.ts";
import { requireRun } from "../db/runs.ts";
import { getSnapshots } from "../db/snapshots.ts";
import { localHost } from "../local-host.ts";
import { readRecord } from "../simulation/run-record.ts";
import { unsealSettings } from "../simulation/spec.ts";
import type { RunsEnv } from "./bindings.ts";
import { launch } from "./launch.ts";

/** Starts a run of one trial of the rejected simulation's scenario, and gives the id that its simulation will have. */
export async function runAgain(env: RunsEnv, origin: SimulationResult, feedback: string): Promise<string> {
  const run = await requireRun(env, origin.run_id);
  const { spec, scenarios } = await readRecord(env, run.id);
  const policy = spec.review ?? ReviewPolicy.parse({});
  const earlier = origin.review?.decisions.filter(({ rerun }) => rerun) ?? [];
  const scenario = scenarios.find(({ scenario_id }) => scenario_id === origin.scenario_id);
  const refuse = (why: string): SoundstageError =>
    new SoundstageError("conflict", `${why} Decide it without a re-run.`);
  if (earlier.length >= policy.max_reruns)
    throw refuse(`It has been run again as often as its run allows (${policy.max_reruns}).`);
  if (!scenario || scenario.trace || spec.imported) throw refuse("It was imported, and has no agent to run.");
  if (spec.sdk) throw refuse("Its agent was a function in a test.");
  if (spec.code && !spec.code.bundleKey && spec.hostToken !== localHost(env)?.token)
    throw refuse("Its code was a folder on the machine that ran it, and was not kept.");
  const { id } = await launch(env, {
    runId: newId("run"),
    seed: run.seed,
    trials: 1,
    concurrency: 1,
    environment: await getEnvironment(env, run.environment_id),
    code: spec.code,
    hostToken: spec.code?.bundleKey ? undefined : spec.hostToken,
    runSettings: unsealSettings(spec, env),
    scenarios: [
      {
        ...scenario,
        depends_on: undefined,
        feedback: [...(scenario.feedback ?? []), ...earlier.flatMap((one) => one.feedback ?? []), feedback],
      },
    ],
    graders: spec.graders,
    ...runOptionsOf(spec, "rejection"),
    review: { ...policy, wait_seconds: 0 },
    rejected: origin.id,
    snapshots: await getSnapshots(env, run.id),
    provenance: { scenario_set_id: null, scenario_set_name: null, trigger: "rerun", trigger_id: run.id },
  });
  return simulationId(id, 0);
}
