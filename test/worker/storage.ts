import { env } from "cloudflare:workers";
import { beforeEach } from "vitest";
import { migrate } from "../../worker/db/migrate.ts";
import { emptyStorage } from "./empty-storage.ts";

export const storage = { ...env, SOUNDSTAGE_ENCRYPTION_KEY: "sealing" };

/** Starts each of a file's tests with the tables there, and nothing in them. */
export function withEmptyDatabase(): void {
  beforeEach(async () => {
    await migrate(env.DB);
    await emptyStorage();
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
