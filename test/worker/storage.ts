import { env } from "cloudflare:workers";
import { beforeEach } from "vitest";
import { migrate } from "../../worker/db/migrate.ts";

export const storage = { ...env, SOUNDSTAGE_ENCRYPTION_KEY: "sealing" };

/** Files share a database, so this empties it before and after each of a file's tests. */
export function withEmptyDatabase(): void {
  const tables = ["environments", "scenario_sets"];
  const empty = () => env.DB.batch(tables.map((table) => env.DB.prepare(`DELETE FROM ${table}`)));
  beforeEach(async () => {
    await migrate(env.DB);
    await empty();
    return empty;
  });
}

/** The items of each page in turn. */
export async function pagesOf<Item>(
  list: (query: { limit: number; cursor?: string }) => Promise<{ items: Item[]; next_cursor: string | null }>,
  limit = 2,
): Promise<Item[][]> {
  const pages: Item[][] = [];
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page = await list({ limit, cursor });
    pages.push(page.items);
    cursor = page.next_cursor;
  }
  return pages;
}
