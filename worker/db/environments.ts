import { asc, desc, eq, gt, or } from "drizzle-orm";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import type { Environment, StoredDataset } from "../../core/schema/api/environments.ts";
import type { Target } from "../../core/schema/config.ts";
import { storeTarget } from "../secrets/target.ts";
import { database, found, newId, type Storage, toPage } from "./database.ts";
import { datasets, environments } from "./tables/core.ts";

export type EnvironmentRow = typeof environments.$inferSelect;

export function shownEnvironment({ id, name, target, created_at }: EnvironmentRow): Environment {
  return { id, name, target, created_at };
}

/** Creates the environment of that name, or gives the existing one the new target. */
export function saveEnvironment(storage: Storage, name: string, target?: Target): Promise<EnvironmentRow> {
  const stored = target && storeTarget(storage, target);
  return database(storage)
    .insert(environments)
    .values({ id: newId("env"), name, ...stored })
    .onConflictDoUpdate({ target: environments.name, set: { name, ...stored } })
    .returning()
    .get();
}

export async function getEnvironment(storage: Storage, idOrName: string): Promise<EnvironmentRow> {
  const row = await database(storage)
    .select()
    .from(environments)
    .where(or(eq(environments.id, idOrName), eq(environments.name, idOrName)))
    .orderBy(desc(eq(environments.id, idOrName)))
    .get();
  return found(row, `environment ${idOrName}`);
}

export async function listEnvironments(
  storage: Storage,
  { limit, cursor = "" }: PageQuery,
): Promise<Page<Environment>> {
  const rows = await database(storage)
    .select()
    .from(environments)
    .where(gt(environments.name, cursor))
    .orderBy(asc(environments.name))
    .limit(limit + 1);
  return toPage(rows.map(shownEnvironment), limit, ({ name }) => name);
}

export function listDatasets(storage: Storage, environmentId: string): Promise<StoredDataset[]> {
  return database(storage).select().from(datasets).where(eq(datasets.environment_id, environmentId));
}
