import { and, desc, eq, isNull, or, type SQL } from "drizzle-orm";
import type { Access, CreatedKey, Key } from "../../core/schema/api/access.ts";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { database, found, newId, type Storage } from "../db/database.ts";
import { listNewestFirst } from "../db/named.ts";
import { keys } from "../db/tables/access.ts";
import { timeAt } from "../db/time.ts";
import { hashOf, newToken } from "../secrets/tokens.ts";

const HINT_LENGTH = 10;
/** How exact `last_used_at` is. A write for every request would cost more than the request. */
const LAST_USED_SECONDS = 60;

const shownKey = ({ hash: _, ...key }: typeof keys.$inferSelect): Key => key;

export async function createKey(storage: Storage, name: string, access: Access): Promise<CreatedKey> {
  const key = newToken("ssk");
  const [row] = await database(storage)
    .insert(keys)
    .values({ id: newId("key"), name, access, hint: key.slice(0, HINT_LENGTH), hash: hashOf(key) })
    .onConflictDoNothing()
    .returning();
  if (row) return { ...shownKey(row), key };
  throw new SoundstageError("conflict", `There is already a key named ${name}. Revoke it, or choose another name.`);
}

export function listKeys(storage: Storage, query: PageQuery): Promise<Page<Key>> {
  return listNewestFirst(storage, keys, query, shownKey);
}

export async function revokeKey(storage: Storage, idOrName: string): Promise<void> {
  const db = database(storage);
  const row = await db
    .select()
    .from(keys)
    .where(or(eq(keys.id, idOrName), eq(keys.name, idOrName)))
    .orderBy(desc(eq(keys.id, idOrName)), desc(isNull(keys.revoked_at)))
    .get();
  const { id, revoked_at } = found(row, `key ${idOrName}`);
  if (!revoked_at)
    await db
      .update(keys)
      .set({ revoked_at: timeAt(Date.now()) })
      .where(eq(keys.id, id));
}

async function use(storage: Storage, which: SQL, now: number): Promise<Key | undefined> {
  const db = database(storage);
  const row = await db
    .select()
    .from(keys)
    .where(and(which, isNull(keys.revoked_at)))
    .get();
  if (row && (row.last_used_at ?? "") < timeAt(now, -LAST_USED_SECONDS))
    await db
      .update(keys)
      .set({ last_used_at: timeAt(now) })
      .where(eq(keys.id, row.id));
  return row && shownKey(row);
}

/** Finds a key that has not been revoked, and notes that it was used. */
export function useKey(storage: Storage, key: string, now: number): Promise<Key | undefined> {
  return use(storage, eq(keys.hash, hashOf(key)), now);
}

export function useKeyById(storage: Storage, id: string, now: number): Promise<Key | undefined> {
  return use(storage, eq(keys.id, id), now);
}
