import { eq, isNull, or } from "drizzle-orm";
import { qualifiersOf } from "../../core/reports/status.ts";
import { database, newId, type Storage } from "./database.ts";
import { findRun } from "./runs.ts";
import { notificationDeliveries, notifications } from "./tables/triggers.ts";

/** Leaves word of an ended run for each notification that wants it. A tick sends it. Safe to repeat. */
export async function announceRun(storage: Storage, runId: string): Promise<void> {
  const run = await findRun(storage, runId);
  if (!run) return;
  const db = database(storage);
  const listening = await db
    .select()
    .from(notifications)
    .where(or(isNull(notifications.environment_id), eq(notifications.environment_id, run.environment_id)));
  const [first, ...rest] = listening
    .filter(({ on }) => on === "always" || run.passed < run.total || qualifiersOf(run).length > 0)
    .map(({ id }) =>
      db
        .insert(notificationDeliveries)
        .values({ id: newId("notice"), notification_id: id, run_id: runId, run, status: "pending" })
        .onConflictDoNothing(),
    );
  if (first) await db.batch([first, ...rest]);
}
