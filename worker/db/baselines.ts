import { asc, eq, gt } from "drizzle-orm";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import type { Baseline } from "../../core/schema/api/comparisons.ts";
import { database, type Storage, toPage } from "./database.ts";
import { baselines } from "./tables/core.ts";

export function findBaseline(storage: Storage, name: string): Promise<Baseline | undefined> {
  return database(storage).select().from(baselines).where(eq(baselines.name, name)).get();
}

export async function listBaselines(storage: Storage, { limit, cursor = "" }: PageQuery): Promise<Page<Baseline>> {
  const rows = await database(storage)
    .select()
    .from(baselines)
    .where(gt(baselines.name, cursor))
    .orderBy(asc(baselines.name))
    .limit(limit + 1);
  return toPage(rows, limit, ({ name }) => name);
}

export async function saveBaseline(storage: Storage, name: string, run_id: string): Promise<Baseline> {
  const baseline = { name, run_id, saved_at: new Date().toISOString() };
  await database(storage)
    .insert(baselines)
    .values(baseline)
    .onConflictDoUpdate({ target: baselines.name, set: baseline });
  return baseline;
}

export async function deleteBaseline(storage: Storage, name: string): Promise<void> {
  await database(storage).delete(baselines).where(eq(baselines.name, name));
}
