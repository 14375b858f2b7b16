import { eq } from "drizzle-orm";
import { SoundstageError } from "../../core/schema/error.ts";
import { dropDataset } from "../datasets/load.ts";
import { database, deleteFiles } from "../db/database.ts";
import { listDatasets } from "../db/environments.ts";
import { findRun, unfinishedRuns } from "../db/runs.ts";
import { codeVersions, environments, runs } from "../db/tables/core.ts";
import { localHost } from "../local-host.ts";
import { recordingsFolder } from "../models/recordings.ts";
import { forgetCode } from "../sandbox/local.ts";
import type { RunsEnv } from "./bindings.ts";

async function requireEnded(env: RunsEnv, runId: string): Promise<void> {
  if (!(await env.RUN.getByName(runId).isLive())) return;
  throw new SoundstageError("conflict", `The run ${runId} is under way. Let it end, or cancel it.`);
}

/** Refuses a change to something that an unfinished run of this environment uses. */
export async function requireIdle(env: RunsEnv, environmentId: string): Promise<void> {
  for (const runId of await unfinishedRuns(env, environmentId)) await requireEnded(env, runId);
}

/** The row goes last, so that a deletion that is cut short can be asked for again. */
export async function eraseRun(env: RunsEnv, id: string): Promise<void> {
  const run = await findRun(env, id);
  if (!run) return;
  await requireEnded(env, id);
  await env.RUN.getByName(id).erase();
  await deleteFiles(env, `runs/${id}/`);
  await deleteFiles(env, recordingsFolder(run.environment_id, id));
  await database(env).delete(runs).where(eq(runs.id, id));
}

export async function eraseEnvironment(env: RunsEnv, id: string): Promise<void> {
  await requireIdle(env, id);
  for (const run of await database(env).select({ id: runs.id }).from(runs).where(eq(runs.environment_id, id)))
    await eraseRun(env, run.id);
  for (const { info } of await listDatasets(env, id)) await dropDataset(env.DATASETS, info);
  const host = localHost(env);
  if (host) {
    const versions = database(env).select({ id: codeVersions.id }).from(codeVersions);
    for (const version of await versions.where(eq(codeVersions.environment_id, id)))
      await forgetCode(host.fetcher, version.id);
  }
  await deleteFiles(env, `environments/${id}/`);
  await database(env).delete(environments).where(eq(environments.id, id));
}
