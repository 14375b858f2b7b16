import { newId } from "../db/database.ts";
import { getEnvironment } from "../db/environments.ts";
import { findBrief, getResult, requireRun } from "../db/runs.ts";
import type { Env } from "../env.ts";
import { SoundstageError } from "../schema/error.ts";
import type { SimulationResult } from "../schema/report.ts";
import { type Decision, type DecisionInput, ReviewPolicy } from "../schema/review.ts";
import { simulationId } from "../schema/simulation-id.ts";
import { launch, readRecord } from "../simulation/launch.ts";
import { getSnapshots } from "../simulation/snapshots.ts";
import { confidencesOf } from "../simulation/spec.ts";
import { recordDecision } from "./record.ts";

/** Starts a run of one trial of the rejected simulation's scenario, and gives the id that its simulation will have. */
async function runAgain(env: Env, origin: SimulationResult, feedback: string): Promise<string> {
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
  if (spec.code && !spec.code.bundleKey && spec.hostToken !== env.LOCAL_HOST_TOKEN)
    throw refuse("Its code was a folder on the machine that ran it, and was not kept.");
  const { id } = await launch(env, {
    runId: newId("run"),
    seed: run.seed,
    trials: 1,
    concurrency: 1,
    environment: await getEnvironment(env, run.environment_id),
    code: spec.code,
    hostToken: spec.code?.bundleKey ? undefined : spec.hostToken,
    confidences: confidencesOf(spec, env),
    scenarios: [
      {
        ...scenario,
        depends_on: undefined,
        feedback: [...(scenario.feedback ?? []), ...earlier.flatMap((one) => one.feedback ?? []), feedback],
      },
    ],
    graders: spec.graders,
    isStrict: spec.isStrict,
    review: { ...policy, wait_seconds: 0 },
    rejected: origin.id,
    snapshots: await getSnapshots(env, run.id),
    provenance: { scenario_set_id: null, scenario_set_name: null, trigger: "rerun", trigger_id: run.id },
  });
  return simulationId(id, 0);
}

/** Takes a person's word on any ended simulation. A word on a re-run also settles the simulation that was rejected. */
export async function decide(
  env: Env,
  id: string,
  by: string,
  { action, feedback, ...input }: DecisionInput,
): Promise<SimulationResult> {
  const result = await getResult(env, id);
  const originId = result.review?.origin;
  const origin = originId && (await findBrief(env, originId)) ? await getResult(env, originId) : undefined;
  const decision: Decision = {
    action,
    by,
    at: new Date().toISOString(),
    status: action === "reject" ? "errored" : (input.status ?? result.status),
    feedback,
    rerun: input.rerun && feedback ? await runAgain(env, origin ?? result, feedback) : undefined,
  };
  const decided = await recordDecision(env, result, decision);
  const settled = origin?.review?.decisions.some(({ rerun }) => rerun === id)
    ? [await recordDecision(env, origin, { ...decision, on: id })]
    : [];
  for (const one of [decided, ...settled]) await env.RUN.getByName(one.run_id).amend(one.id, one.status);
  return decided;
}
