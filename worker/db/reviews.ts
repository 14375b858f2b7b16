import { and, asc, count, desc, eq, gt, inArray, lt, notInArray } from "drizzle-orm";
import type { Page } from "../../core/schema/api/common.ts";
import type { ReviewQuery } from "../../core/schema/api/runs.ts";
import type { Agreement, ReviewItem } from "../../core/schema/review.ts";
import { database, type Storage, toPage } from "./database.ts";
import { simulations } from "./tables/core.ts";
import { reviews } from "./tables/reviews.ts";

/** The queue is oldest first, and what has been decided newest first. */
export async function listReviews(
  storage: Storage,
  { state, run_id, cursor, limit }: ReviewQuery,
): Promise<Page<ReviewItem>> {
  const { simulation_id, review, created_at } = reviews;
  const { scenario_id, trial, status } = simulations;
  const isQueue = state === "pending";
  const rows = await database(storage)
    .select({ simulation_id, run_id: reviews.run_id, scenario_id, trial, status, created_at, review })
    .from(reviews)
    .innerJoin(simulations, eq(simulations.id, simulation_id))
    .where(
      and(
        state === "all" ? undefined : (isQueue ? inArray : notInArray)(reviews.state, ["pending"]),
        run_id ? eq(reviews.run_id, run_id) : undefined,
        cursor ? (isQueue ? gt : lt)(simulation_id, cursor) : undefined,
      ),
    )
    .orderBy((isQueue ? asc : desc)(simulation_id))
    .limit(limit + 1);
  return toPage(
    rows.map(({ review: kept, ...row }) => ({ ...row, ...kept })),
    limit,
    (item) => item.simulation_id,
  );
}

/** The simulations of a run that still wait for a person, themselves or through a re-run. */
export async function openReviews(storage: Storage, runId: string): Promise<string[]> {
  const isOpen = and(eq(reviews.run_id, runId), inArray(reviews.state, ["pending", "rerunning"]));
  return (await database(storage).select({ id: reviews.simulation_id }).from(reviews).where(isOpen)).map(
    ({ id }) => id,
  );
}

export async function agreementOf(storage: Storage, runId?: string): Promise<Agreement> {
  const { state, judge, person } = reviews;
  const groups = await database(storage)
    .select({ state, judge, person, size: count() })
    .from(reviews)
    .where(runId ? eq(reviews.run_id, runId) : undefined)
    .groupBy(state, judge, person);
  const total = (holds: (group: (typeof groups)[number]) => boolean): number =>
    groups.reduce((sum, group) => sum + (holds(group) ? group.size : 0), 0);
  const agreed = total((one) => one.judge !== null && one.judge === one.person);
  const judge_too_lenient = total((one) => one.judge === "passed" && one.person === "failed");
  const judge_too_strict = total((one) => one.judge === "failed" && one.person === "passed");
  const compared = agreed + judge_too_lenient + judge_too_strict;
  const pending = total((one) => one.state === "pending");
  return {
    pending,
    compared,
    agreed,
    rate: compared > 0 ? agreed / compared : null,
    judge_too_lenient,
    judge_too_strict,
  };
}
