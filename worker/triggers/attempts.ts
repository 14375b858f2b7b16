import { and, asc, eq, gt, inArray, isNotNull, isNull, lt, lte, ne, or, sql } from "drizzle-orm";
import { statusOfRun } from "../../core/reports/status.ts";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import type { Run } from "../../core/schema/api/runs.ts";
import type { ScheduleAttempt } from "../../core/schema/api/triggers.ts";
import { database, found, newId, type Storage } from "../db/database.ts";
import { listNewestFirst } from "../db/named.ts";
import { listResults } from "../db/runs.ts";
import { runs } from "../db/tables/core.ts";
import { scheduleAttempts as attempts, schedules } from "../db/tables/triggers.ts";
import { timeAt } from "../db/time.ts";
import type { ScheduleRow } from "./firings.ts";
import { describeRefusal, type Start } from "./plan.ts";

type AttemptRow = typeof attempts.$inferSelect;
type Ending = Pick<AttemptRow, "status" | "error" | "run_id">;

/** An attempt that was taken and has not started by then is taken again: its tick has died. */
const HOLD_SECONDS = 120;
/** More than one, so that a schedule that fires at every tick can still catch up. */
const MAX_UNDER_WAY = 2;

function shownAttempt({ firing: _, ready_at: __, ...attempt }: AttemptRow): ScheduleAttempt {
  return attempt.status === "pending" ? { ...attempt, run_id: null } : attempt;
}

/** Ends an attempt, and in the same transaction queues the next if it has earned one. */
async function end(
  storage: Storage,
  schedule: ScheduleRow,
  attempt: AttemptRow,
  ending: Ending,
  now: number,
): Promise<void> {
  const db = database(storage);
  const ended = db
    .update(attempts)
    .set(ending)
    .where(and(eq(attempts.id, attempt.id), eq(attempts.status, attempt.status)));
  if (ending.status !== "errored" || attempt.attempt > schedule.retries) return void (await ended);
  const retry: AttemptRow = {
    ...attempt,
    id: newId("attempt"),
    attempt: attempt.attempt + 1,
    status: "pending",
    run_id: null,
    ready_at: timeAt(now, schedule.retry_delay_seconds),
    created_at: timeAt(now),
  };
  await db.batch([ended, db.insert(attempts).values(retry).onConflictDoNothing()]);
}

/** Takes a pending attempt, unless another tick has or the schedule is busy enough, and starts its run. */
async function begin(storage: Storage, start: Start, schedule: ScheduleRow, id: string, now: number): Promise<void> {
  const db = database(storage);
  const underWay = db.$count(
    attempts,
    and(
      eq(attempts.schedule_id, schedule.id),
      inArray(attempts.status, ["pending", "running"]),
      isNotNull(attempts.run_id),
    ),
  );
  const [attempt] = await db
    .update(attempts)
    .set({ ready_at: timeAt(now, HOLD_SECONDS), run_id: sql`coalesce(${attempts.run_id}, ${newId("run")})` })
    .where(
      and(
        eq(attempts.id, id),
        eq(attempts.status, "pending"),
        lte(attempts.ready_at, timeAt(now)),
        or(isNotNull(attempts.run_id), eq(attempts.manual, true), lt(underWay, MAX_UNDER_WAY)),
      ),
    )
    .returning();
  if (attempt) await launch(storage, start, schedule, attempt, now);
}

async function launch(
  storage: Storage,
  start: Start,
  schedule: ScheduleRow,
  attempt: AttemptRow,
  now: number,
): Promise<void> {
  try {
    await start(schedule.run, { trigger: "schedule", trigger_id: schedule.id, runId: attempt.run_id as string });
  } catch (error) {
    return end(storage, schedule, attempt, { status: "errored", error: describeRefusal(error), run_id: null }, now);
  }
  await database(storage)
    .update(attempts)
    .set({ status: "running" })
    .where(and(eq(attempts.id, attempt.id), eq(attempts.status, "pending")));
}

/** Starts what is ready, oldest first. A schedule whose backlog is still being recorded waits for that. */
export async function beginAttempts(storage: Storage, start: Start, now: number): Promise<void> {
  const ready = await database(storage)
    .select({ id: attempts.id, schedule: schedules })
    .from(attempts)
    .innerJoin(schedules, eq(schedules.id, attempts.schedule_id))
    .where(
      and(
        eq(attempts.status, "pending"),
        lte(attempts.ready_at, timeAt(now)),
        or(isNull(schedules.next_firing_at), gt(schedules.next_firing_at, timeAt(now))),
      ),
    )
    .orderBy(asc(attempts.due_at));
  for (const { id, schedule } of ready) await begin(storage, start, schedule, id, now).catch(console.error);
}

export async function runNow(
  storage: Storage,
  start: Start,
  schedule: ScheduleRow,
  now: number,
): Promise<ScheduleAttempt> {
  const db = database(storage);
  const id = newId("attempt");
  const attempt = await db
    .insert(attempts)
    .values({
      id,
      schedule_id: schedule.id,
      firing: id,
      due_at: timeAt(now),
      attempt: 1,
      manual: true,
      status: "pending",
      run_id: newId("run"),
      ready_at: timeAt(now, HOLD_SECONDS),
    })
    .returning()
    .get();
  await launch(storage, start, schedule, attempt, now);
  return shownAttempt(
    found(await db.select().from(attempts).where(eq(attempts.id, id)).get(), `schedule ${schedule.name}`),
  );
}

async function endingOf(storage: Storage, run: Run | null): Promise<Ending> {
  if (!run) return { status: "cancelled", error: "Its run was deleted.", run_id: null };
  const status = statusOfRun(run);
  if (status !== "errored") return { status, error: null, run_id: run.id };
  if (run.passed === run.total) return { status, error: "A budget could not be decided.", run_id: run.id };
  const [first] = (await listResults(storage, run.id, { status, limit: 1 })).items;
  const error = `${run.errored} of ${run.total} simulations errored. ${first?.error ?? ""}`.trim();
  return { status, error, run_id: run.id };
}

/** Gives each attempt whose run has ended that run's outcome. */
export async function settleAttempts(storage: Storage, now: number): Promise<void> {
  const over = await database(storage)
    .select({ attempt: attempts, schedule: schedules, run: runs })
    .from(attempts)
    .innerJoin(schedules, eq(schedules.id, attempts.schedule_id))
    .leftJoin(runs, eq(runs.id, attempts.run_id))
    .where(and(eq(attempts.status, "running"), or(isNull(runs.id), ne(runs.status, "running"))));
  for (const { attempt, schedule, run } of over)
    await end(storage, schedule, attempt, await endingOf(storage, run), now);
}

export function listAttempts(storage: Storage, scheduleId: string, query: PageQuery): Promise<Page<ScheduleAttempt>> {
  return listNewestFirst(storage, attempts, { ...query, where: eq(attempts.schedule_id, scheduleId) }, shownAttempt);
}
