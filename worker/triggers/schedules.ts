import { and, eq, type SQL, sql } from "drizzle-orm";
import type { Schedule, ScheduleInput } from "../../core/schema/api/triggers.ts";
import { database, found, newId, type Storage } from "../db/database.ts";
import { getNamed } from "../db/named.ts";
import { schedules } from "../db/tables/triggers.ts";
import { timeAt } from "../db/time.ts";
import { firstFiring, type Timing } from "./cron.ts";
import { recordFirings, type ScheduleRow, skipPaused } from "./firings.ts";
import { storedPlan } from "./plan.ts";

export function shownSchedule({ environment_id: _, ...schedule }: ScheduleRow): Schedule {
  return schedule;
}

export function getSchedule(storage: Storage, idOrName: string): Promise<ScheduleRow> {
  return getNamed(storage, schedules, "schedule", idOrName);
}

/** A schedule that goes on as it was keeps its place, so that saving it again loses no firing. */
function nextFiring(timing: Timing, paused: boolean | undefined, now: number): SQL {
  const goesOn = and(
    eq(schedules.paused, false),
    eq(schedules.cron, timing.cron),
    eq(schedules.timezone, timing.timezone),
  );
  return sql`CASE WHEN ${paused === undefined ? schedules.paused : Number(paused)} THEN NULL
    WHEN ${goesOn} THEN ${schedules.next_firing_at} ELSE ${timeAt(firstFiring(timing, now))} END`;
}

/** Creates the schedule of that name, or updates it. */
export async function saveSchedule(storage: Storage, input: ScheduleInput, now: number): Promise<Schedule> {
  const { paused, run, ...settings } = { ...input, cron: input.cron.trim() };
  const first = timeAt(firstFiring(settings, now));
  const columns = { ...settings, ...(await storedPlan(storage, run)) };
  const db = database(storage);
  const before = await db.select().from(schedules).where(eq(schedules.name, input.name)).get();
  if (before) await recordFirings(storage, before, now);
  const row = await db
    .insert(schedules)
    .values({ ...columns, id: newId("schedule"), paused: paused ?? false, next_firing_at: paused ? null : first })
    .onConflictDoUpdate({
      target: schedules.name,
      set: { ...columns, paused, next_firing_at: nextFiring(settings, paused, now) },
    })
    .returning()
    .get();
  if (paused) await skipPaused(storage);
  return shownSchedule(row);
}

/** The times that pass during a pause are not firings, and are not made up for. */
export async function setPaused(storage: Storage, idOrName: string, paused: boolean, now: number): Promise<Schedule> {
  const schedule = await getSchedule(storage, idOrName);
  await recordFirings(storage, schedule, now);
  const [row] = await database(storage)
    .update(schedules)
    .set({ paused, next_firing_at: nextFiring(schedule, paused, now) })
    .where(eq(schedules.id, schedule.id))
    .returning();
  if (paused) await skipPaused(storage);
  return shownSchedule(found(row, `schedule ${idOrName}`));
}
