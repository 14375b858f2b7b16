import { lt, lte, sql } from "drizzle-orm";
import { database, type Storage } from "../db/database.ts";
import { failedSignIns } from "../db/tables/access.ts";
import { timeAt } from "../db/time.ts";
import { type LocalHostBindings, localHost } from "../local-host.ts";

/** A program with a stale key fails more often than a person does, and deserves its 401 for longer. */
const MAX_FAILURES = { console: 10, api: 100 };
export const FAILURE_WINDOW_SECONDS = 600;

/** Counts a failure, and says whether it is over the address's limit. Those over it write nothing. */
export async function isOneTooMany(
  storage: Storage & LocalHostBindings,
  entrance: keyof typeof MAX_FAILURES,
  { headers }: Request,
  now: number,
): Promise<boolean> {
  // Cloudflare writes this header. Locally the client could, and every client is on this machine.
  const address = `${entrance} ${(!localHost(storage) && headers.get("cf-connecting-ip")) || "local"}`;
  const db = database(storage);
  const [, counted] = await db.batch([
    db.delete(failedSignIns).where(lte(failedSignIns.expires_at, timeAt(now))),
    db
      .insert(failedSignIns)
      .values({ address, count: 1, expires_at: timeAt(now, FAILURE_WINDOW_SECONDS) })
      .onConflictDoUpdate({
        target: failedSignIns.address,
        set: { count: sql`${failedSignIns.count} + 1` },
        setWhere: lt(failedSignIns.count, MAX_FAILURES[entrance]),
      })
      .returning(),
  ]);
  return counted.length === 0;
}
