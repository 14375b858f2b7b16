import { createHash } from "node:crypto";
import type { Recording } from "../../core/schema/models.ts";
import type { Storage } from "../db/database.ts";

/** The folder in R2 of a named set of recordings. */
export function recordingsFolder(environmentId: string, name: string): string {
  return `environments/${environmentId}/recordings/${name}/`;
}

type Trial = Pick<Recording, "scenario_id" | "trial">;

function keyOf(folder: string, { scenario_id, trial }: Trial): string {
  return `${folder}${createHash("sha256").update(scenario_id).digest("hex")}/${trial}.json`;
}

export async function readRecording(env: Storage, folder: string, trial: Trial): Promise<Recording | undefined> {
  return (await env.FILES.get(keyOf(folder, trial)))?.json();
}

export async function saveRecording(env: Storage, folder: string, recording: Recording): Promise<void> {
  await env.FILES.put(keyOf(folder, recording), JSON.stringify(recording));
}
