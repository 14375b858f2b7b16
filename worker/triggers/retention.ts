import { and, asc, inArray, isNull, lt, max, ne, notInArray } from "drizzle-orm";
import { retentionDays } from "../../core/schema/retention.ts";
import { database } from "../db/database.ts";
import { baselines, runs } from "../db/tables/core.ts";
import { receivedTraces } from "../db/tables/traces.ts";
import { notificationDeliveries, scheduleAttempts, webhookDeliveries } from "../db/tables/triggers.ts";
import type { Env } from "../env.ts";
import { eraseRun } from "../runs/erase.ts";

const DAY_MS = 86_400_000;
/** A backlog is worked off over many ticks. */
const RUNS_A_TICK = 50;
const CONVERSATIONS_A_TICK = 1000;

/** Deletes what has been kept for longer than SOUNDSTAGE_RETENTION_DAYS, but never a baseline's run or unfinished work. */
export async function applyRetention(env: Env, now: number): Promise<void> {
  const days = retentionDays(env.SOUNDSTAGE_RETENTION_DAYS);
  if (days === undefined) return;
  const db = database(env);
  const cutoff = new Date(now - days * DAY_MS);
  const time = cutoff.toISOString();

  const { conversation_id: conversation, started_at } = receivedTraces;
  const quiet = db
    .select({ conversation })
    .from(receivedTraces)
    .groupBy(conversation)
    .having(lt(max(started_at), cutoff.getTime()))
    .limit(CONVERSATIONS_A_TICK);
  await db.batch([
    db.delete(receivedTraces).where(inArray(conversation, quiet)),
    db
      .delete(scheduleAttempts)
      .where(and(lt(scheduleAttempts.created_at, time), notInArray(scheduleAttempts.status, ["pending", "running"]))),
    db
      .delete(webhookDeliveries)
      .where(and(lt(webhookDeliveries.created_at, time), isNull(webhookDeliveries.held_until))),
    db
      .delete(notificationDeliveries)
      .where(and(lt(notificationDeliveries.created_at, time), ne(notificationDeliveries.status, "pending"))),
  ]);

  const isExpired = and(
    lt(runs.finished_at, time),
    notInArray(runs.id, db.select({ id: baselines.run_id }).from(baselines)),
  );
  // One at a time, so that a baseline that is saved meanwhile counts.
  for (let count = 0; count < RUNS_A_TICK; count++) {
    const oldest = await db.select({ id: runs.id }).from(runs).where(isExpired).orderBy(asc(runs.id)).limit(1).get();
    if (!oldest) return;
    await eraseRun(env, oldest.id);
  }
}
