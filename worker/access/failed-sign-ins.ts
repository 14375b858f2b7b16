import { lt, lte, sql } from "drizzle-orm";
import { database, type Storage } from "../db/database.ts";
import { failedSignIns } from "../db/tables/access.ts";
import { timeAt } from "../db/time.ts";

const MAX_FAILURES = 10;
export const FAILURE_WINDOW_SECONDS = 600;

/** Counts a failure, and says whether it is over the address's limit. Those over it write nothing. */
export async function isOneTooMany(storage: Storage, address: string, now: number): Promise<boolean> {
  const db = database(storage);
  const [, counted] = await db.batch([
    db.delete(failedSignIns).where(lte(failedSignIns.expires_at, timeAt(now))),
    db
      .insert(failedSignIns)
      .values({ address, count: 1, expires_at: timeAt(now, FAILURE_WINDOW_SECONDS) })
      .onConflictDoUpdate({
        target: failedSignIns.address,
        set: { count: sql`${failedSignIns.count} + 1` },
        setWhere: lt(failedSignIns.count, MAX_FAILURES),
      })
      .returning(),
  ]);
  return counted.length === 0;
}
