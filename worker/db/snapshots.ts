import { snapshotFile } from "../../core/files/snapshot-file.ts";
import type { Behaviours } from "../../core/schema/snapshot.ts";
import type { Storage } from "./database.ts";
import { saveFile } from "./scenario-sets.ts";

const keyOf = (runId: string): string => `runs/${runId}/snapshots.json`;

/** They lie apart from the run's spec, which every simulation is sent. */
export async function putSnapshots(env: Storage, runId: string, snapshots: Behaviours = {}): Promise<void> {
  if (Object.keys(snapshots).length > 0) await env.FILES.put(keyOf(runId), JSON.stringify(snapshots));
}

export async function getSnapshots(env: Storage, runId: string): Promise<Behaviours> {
  return (await env.FILES.get(keyOf(runId)))?.json<Behaviours>() ?? {};
}

export async function saveInSet(env: Storage, setId: string, snapshots: Behaviours = {}): Promise<void> {
  for (const [id, behaviour] of Object.entries(snapshots))
    await saveFile(env, setId, "snapshots", {
      ...snapshotFile(id, behaviour),
      entries: [{ id, title: null, tags: [] }],
    });
}
