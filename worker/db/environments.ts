import { and, desc, eq, or } from "drizzle-orm";
import type { CodeVersion, Environment, StoredDataset } from "../schema/api.ts";
import type { Target } from "../schema/config.ts";
import { database, found, newId, type Storage } from "./database.ts";
import { codeVersions, datasets, environments } from "./tables.ts";

/** Creates the environment of that name, or gives the existing one the new target. */
export function saveEnvironment(storage: Storage, name: string, target?: Target): Promise<Environment> {
  return database(storage)
    .insert(environments)
    .values({ id: newId("env"), name, target })
    .onConflictDoUpdate({ target: environments.name, set: { name, target } })
    .returning()
    .get();
}

export async function getEnvironment(storage: Storage, idOrName: string): Promise<Environment> {
  const matches = or(eq(environments.id, idOrName), eq(environments.name, idOrName));
  return found(await database(storage).select().from(environments).where(matches).get(), `environment ${idOrName}`);
}

/** The version with that id, or else the newest. */
export function findVersion(storage: Storage, environmentId: string, id?: string): Promise<CodeVersion | undefined> {
  return database(storage)
    .select()
    .from(codeVersions)
    .where(and(eq(codeVersions.environment_id, environmentId), id ? eq(codeVersions.id, id) : undefined))
    .orderBy(desc(codeVersions.id))
    .limit(1)
    .get();
}

export function bundleKey(version: Pick<CodeVersion, "environment_id" | "id">): string {
  return `environments/${version.environment_id}/code/${version.id}.tar.gz`;
}

export function listDatasets(storage: Storage, environmentId: string): Promise<StoredDataset[]> {
  return database(storage).select().from(datasets).where(eq(datasets.environment_id, environmentId));
}
