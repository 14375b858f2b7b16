import { and, desc, eq, lt, or } from "drizzle-orm";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import type { CodeVersion } from "../../core/schema/api/environments.ts";
import { database, type Storage, toPage } from "./database.ts";
import { codeVersions } from "./tables/core.ts";

export type VersionRow = typeof codeVersions.$inferSelect;

export function shownVersion({ id, environment_id, tag, sha256, size, created_at }: VersionRow): CodeVersion {
  return { id, environment_id, tag, sha256, size, created_at };
}

export function bundleKey(version: Pick<CodeVersion, "environment_id" | "id">): string {
  return `environments/${version.environment_id}/code/${version.id}.tar.gz`;
}

/** The newest version with that id or tag, or the newest of all. */
export function findVersion(
  storage: Storage,
  environmentId: string,
  idOrTag?: string,
): Promise<VersionRow | undefined> {
  const named = idOrTag ? or(eq(codeVersions.id, idOrTag), eq(codeVersions.tag, idOrTag)) : undefined;
  return database(storage)
    .select()
    .from(codeVersions)
    .where(and(eq(codeVersions.environment_id, environmentId), named))
    .orderBy(desc(codeVersions.id))
    .limit(1)
    .get();
}

export async function listVersions(
  storage: Storage,
  environmentId: string,
  { limit, cursor }: PageQuery,
): Promise<Page<CodeVersion>> {
  const rows = await database(storage)
    .select()
    .from(codeVersions)
    .where(and(eq(codeVersions.environment_id, environmentId), cursor ? lt(codeVersions.id, cursor) : undefined))
    .orderBy(desc(codeVersions.id))
    .limit(limit + 1);
  return toPage(rows.map(shownVersion), limit, ({ id }) => id);
}
