import type { RunPlan } from "../../core/schema/api/runs.ts";
import { describeProblem, messageOf, SoundstageError } from "../../core/schema/error.ts";
import { found, type Storage } from "../db/database.ts";
import { getEnvironment } from "../db/environments.ts";
import { findRun } from "../db/runs.ts";
import { getSet } from "../db/scenario-sets.ts";
import { findVersion } from "../db/versions.ts";
import type { Env } from "../env.ts";
import { type Origin, startRun } from "../runs/start-run.ts";

const MAX_ERROR_LENGTH = 2000;

/** Starts a run. Asked again for the same id, it starts nothing more. */
export type Start = (plan: RunPlan & { payload?: unknown }, origin: Required<Origin>) => Promise<void>;

export function starter(env: Env): Start {
  return async (plan, origin) => {
    try {
      await startRun(env, { ...plan, variables: {}, shell: {} }, origin);
    } catch (error) {
      // A slow caller may have got there first after all.
      const run = await findRun(env, origin.runId);
      if (!run || run.status === "cancelled") throw error;
    }
  };
}

/** A trigger's columns for a plan, with ids for names. A tag stays a tag, and so follows later pushes. */
export async function storedPlan(storage: Storage, plan: RunPlan): Promise<{ environment_id: string; run: RunPlan }> {
  const { id, name } = await getEnvironment(storage, plan.environment_id);
  const set = await getSet(storage, plan.scenario_set_id);
  if (plan.version_id)
    found(await findVersion(storage, id, plan.version_id), `code version ${plan.version_id} of ${name}`);
  return { environment_id: id, run: { ...plan, environment_id: id, scenario_set_id: set.id } };
}

/** Why a run did not start, as a trigger's history keeps it. */
export function describeRefusal(error: unknown): string {
  const problems =
    error instanceof SoundstageError ? error.problems.filter(({ severity }) => severity === "error") : [];
  return [messageOf(error), ...problems.map(describeProblem)].join("\n").slice(0, MAX_ERROR_LENGTH);
}
