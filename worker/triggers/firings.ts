import { and, desc, eq, inArray, isNull, lte, notInArray, sql } from "drizzle-orm";
import { database, newId, type Storage } from "../db/database.ts";
import { scheduleAttempts as attempts, schedules } from "../db/tables/triggers.ts";
import { timeAt } from "../db/time.ts";
import { firingAfter } from "./cron.ts";

export type ScheduleRow = typeof schedules.$inferSelect;

/** Rows written for one schedule in one go. A longer backlog is left to the following ticks. */
const MAX_RECORDED = 1000;
const MAX_WAITING = 10;

/** Attempts that the clock asked for, and that no tick has taken. */
const untouched = and(eq(attempts.status, "pending"), eq(attempts.manual, false), isNull(attempts.run_id));

/**
 * Gives each firing that is due a row, and moves the schedule on, in one transaction. It does nothing if the
 * schedule has changed since it was read, as when another tick got there first.
 */
export async function recordFirings(storage: Storage, schedule: ScheduleRow, now: number): Promise<void> {
  const { id, next_firing_at: from } = schedule;
  if (!from || from > timeAt(now)) return;
  const after = firingAfter(schedule);
  const due: Record<string, string> = {};
  let next: number | undefined = Date.parse(from);
  for (let count = 0; next !== undefined && next <= now && count < MAX_RECORDED; count++, next = after(next))
    due[newId("attempt")] = timeAt(next);

  const db = database(storage);
  const unchanged = and(eq(schedules.id, id), eq(schedules.next_firing_at, from));
  const firing = sql<string>`due.value`;
  const rows = db
    .select({
      id: sql<string>`due.key`.as("id"),
      schedule_id: schedules.id,
      firing: firing.as("firing"),
      due_at: firing.as("due_at"),
      attempt: sql<number>`1`.as("attempt"),
      manual: sql<boolean>`0`.as("manual"),
      status: sql`'pending'`.as("status"),
      error: sql`NULL`.as("error"),
      run_id: sql`NULL`.as("run_id"),
      ready_at: firing.as("ready_at"),
      created_at: sql`${timeAt(now)}`.as("created_at"),
    })
    .from(schedules)
    .crossJoin(sql`json_each(${JSON.stringify(due)}) AS due`)
    .where(unchanged);
  const waiting = and(eq(attempts.schedule_id, id), untouched, eq(attempts.attempt, 1));
  const newest = db
    .select({ id: attempts.id })
    .from(attempts)
    .where(waiting)
    .orderBy(desc(attempts.due_at))
    .limit(MAX_WAITING);
  await db.batch([
    db.insert(attempts).select(rows).onConflictDoNothing(),
    db
      .update(schedules)
      .set({ next_firing_at: next === undefined ? null : timeAt(next) })
      .where(unchanged),
    db
      .update(attempts)
      .set({ status: "skipped", error: `${MAX_WAITING} later firings came due before this one could start.` })
      .where(and(waiting, notInArray(attempts.id, newest))),
  ]);
}

export function dueSchedules(storage: Storage, now: number): Promise<ScheduleRow[]> {
  return database(storage)
    .select()
    .from(schedules)
    .where(lte(schedules.next_firing_at, timeAt(now)));
}

export async function skipPaused(storage: Storage): Promise<void> {
  const db = database(storage);
  const paused = db.select({ id: schedules.id }).from(schedules).where(eq(schedules.paused, true));
  await db
    .update(attempts)
    .set({ status: "skipped", error: "The schedule was paused." })
    .where(and(untouched, inArray(attempts.schedule_id, paused)));
}
