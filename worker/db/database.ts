import { type DrizzleD1Database, drizzle } from "drizzle-orm/d1";
import type { Page } from "../../core/schema/api/common.ts";
import { SoundstageError } from "../../core/schema/error.ts";

export interface Storage {
  DB: D1Database;
  FILES: R2Bucket;
  SOUNDSTAGE_ENCRYPTION_KEY?: string;
}

export function database({ DB }: Pick<Storage, "DB">): DrizzleD1Database {
  return drizzle(DB);
}

let lastIdTime = 0;

/** An id that sorts by age, so that it can serve as a cursor. */
export function newId(prefix: string): string {
  lastIdTime = Math.max(Date.now(), lastIdTime + 1);
  return `${prefix}_${lastIdTime.toString(36).padStart(9, "0")}${crypto.randomUUID().slice(-10)}`;
}

export function found<Row>(row: Row | null | undefined, what: string): Row {
  if (row === undefined || row === null) throw new SoundstageError("not_found", `There is no ${what}.`);
  return row;
}

/** Makes a page of rows that were fetched with a limit one higher. */
export function toPage<Row>(rows: Row[], limit: number, cursorOf: (row: Row) => string): Page<Row> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next_cursor: rows.length > limit && last ? cursorOf(last) : null };
}

/** Deletes every object under a prefix. */
export async function deleteFiles({ FILES }: Storage, prefix: string): Promise<void> {
  for (;;) {
    const { objects } = await FILES.list({ prefix });
    if (objects.length === 0) return;
    await FILES.delete(objects.map(({ key }) => key));
  }
}
