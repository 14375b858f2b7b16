import { saveFile } from "../db/scenario-sets.ts";
import type { Env } from "../env.ts";
import type { Snapshots } from "../grading/evidence.ts";
import { snapshotFile } from "../schema/files/snapshot-file.ts";
import type { Behaviour, Behaviours } from "../schema/snapshot.ts";
import type { SimulationSpec } from "./spec.ts";

const keyOf = (runId: string): string => `runs/${runId}/snapshots.json`;

/** They lie apart from the run's spec, which every simulation is sent. */
export async function putSnapshots(env: Env, runId: string, snapshots: Behaviours = {}): Promise<void> {
  if (Object.keys(snapshots).length > 0) await env.FILES.put(keyOf(runId), JSON.stringify(snapshots));
}

export async function getSnapshots(env: Env, runId: string): Promise<Behaviours> {
  return (await env.FILES.get(keyOf(runId)))?.json<Behaviours>() ?? {};
}

export async function saveInSet(env: Env, setId: string, snapshots: Behaviours = {}): Promise<void> {
  for (const [id, behaviour] of Object.entries(snapshots))
    await saveFile(env, setId, "snapshots", {
      ...snapshotFile(id, behaviour),
      entries: [{ id, title: null, tags: [] }],
    });
}

/** What the `snapshot` checks of a step, or of the final `expect`, compare with or add to. */
export function snapshotsFor(
  { spec, snapshots: stored = {}, clockOffset }: { spec: SimulationSpec; snapshots?: Behaviours; clockOffset?: number },
  taken: Map<string, Behaviour>,
  { step, constants = [] }: { step?: number; constants?: string[] },
): Snapshots {
  const { scenario_id } = spec.scenario;
  return {
    name: step === undefined ? scenario_id : `${scenario_id}-step-${step}`,
    stored,
    pinned: JSON.stringify([spec.scenario, constants]).replace(/\\./g, " "),
    clockOffset,
    taken: spec.updatesSnapshots && taken,
  };
}
