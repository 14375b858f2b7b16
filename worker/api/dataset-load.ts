import { and, eq } from "drizzle-orm";
import type { StoredDataset } from "../../core/schema/api/environments.ts";
import type { DatasetOptions } from "../../core/schema/dataset.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { dropDataset, loadDataset } from "../datasets/load.ts";
import { database, deleteFiles, found } from "../db/database.ts";
import { listDatasets } from "../db/environments.ts";
import { datasets } from "../db/tables/core.ts";
import type { Env } from "../env.ts";
import { requireIdle } from "../runs/erase.ts";
import { findFake } from "../services/registry.ts";
import { sha256Of } from "./upload.ts";

const ABANDONED_MS = 86_400_000;
const READ_BYTES = 65_536;

export interface Upload {
  environmentId: string;
  id: string;
}

export interface Wanted {
  service: string;
  name: string;
  replace: boolean;
  options: DatasetOptions;
}

const uploadsOf = (environmentId: string): string => `environments/${environmentId}/uploads/`;

export function partKey({ environmentId, id }: Upload, part: number | ""): string {
  return `${uploadsOf(environmentId)}${id}/${part === "" ? "" : String(part).padStart(3, "0")}`;
}

export async function findDataset(
  env: Env,
  environmentId: string,
  service: string,
): Promise<StoredDataset | undefined> {
  return (await listDatasets(env, environmentId)).find((dataset) => dataset.service === service);
}

/** The dataset that an upload would replace. Throws if it may not. */
export async function requireRoom(
  env: Env,
  environmentId: string,
  { service, replace }: Wanted,
): Promise<StoredDataset | undefined> {
  if (!findFake(service)?.takesDataset)
    throw new SoundstageError("invalid", `The service "${service}" takes no dataset.`);
  const previous = await findDataset(env, environmentId, service);
  if (previous && !replace)
    throw new SoundstageError("conflict", `${service} has a dataset already. Ask to replace it.`);
  if (previous) await requireIdle(env, environmentId);
  return previous;
}

async function* bytesOf(env: Env, parts: R2Object[]): AsyncGenerator<Uint8Array> {
  for (const { key } of parts) {
    // Left to itself, the stream gives 4 KiB at a time, and each read has a cost.
    const reader = found(await env.FILES.get(key), "such part of the upload").body.getReader({ mode: "byob" });
    try {
      for (;;) {
        const { done, value } = await reader.readAtLeast(READ_BYTES, new Uint8Array(READ_BYTES));
        if (done) break;
        yield value;
      }
    } finally {
      await reader.cancel();
    }
  }
}

/** Puts the row in place only if the dataset that was there before still is, since another upload may have won. */
async function swap(env: Env, row: StoredDataset, previous: StoredDataset | undefined): Promise<void> {
  const db = database(env);
  const same = and(
    eq(datasets.environment_id, row.environment_id),
    eq(datasets.service, row.service),
    previous && eq(datasets.created_at, previous.created_at),
  );
  const saved = await (previous
    ? db.update(datasets).set(row).where(same)
    : db.insert(datasets).values(row).onConflictDoNothing()
  ).returning();
  if (saved.length === 0) throw new SoundstageError("conflict", `Another upload for ${row.service} finished first.`);
}

/** Loads an upload's parts as a service's dataset, whole or not at all, and then deletes them. */
export async function loadUpload(env: Env, upload: Upload, size: number, wanted: Wanted): Promise<StoredDataset> {
  const { environmentId: environment_id } = upload;
  const { service, name, options } = wanted;
  try {
    const previous = await requireRoom(env, environment_id, wanted);
    const { objects: parts } = await env.FILES.list({ prefix: partKey(upload, "") });
    const arrived = parts.reduce((sum, part) => sum + part.size, 0);
    if (arrived !== size)
      throw new SoundstageError("invalid", `The upload was cut short: ${arrived} of ${size} bytes arrived.`);
    const sha256 = await sha256Of(bytesOf(env, parts));

    const info = await loadDataset(
      env.DATASETS,
      { name, open: async () => bytesOf(env, parts) },
      options,
      findFake(service)?.indexerFor,
    );
    const row = { environment_id, service, name, sha256, options, info, created_at: new Date().toISOString() };
    try {
      // A run may have begun on the old dataset while this one loaded.
      if (previous) await requireIdle(env, environment_id);
      await swap(env, row, previous);
    } catch (error) {
      await dropDataset(env.DATASETS, info);
      throw error;
    }
    if (previous) await dropDataset(env.DATASETS, previous.info);
    return row;
  } finally {
    await deleteFiles(env, partKey(upload, ""));
    const { objects } = await env.FILES.list({ prefix: uploadsOf(environment_id) });
    const abandoned = objects.filter(({ uploaded }) => Date.now() - uploaded.getTime() > ABANDONED_MS);
    if (abandoned.length > 0) await env.FILES.delete(abandoned.map(({ key }) => key));
  }
}
