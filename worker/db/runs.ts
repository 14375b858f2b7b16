import { and, asc, type Column, count, desc, eq, gt, lt, type SQL } from "drizzle-orm";
import type { BatchItem } from "drizzle-orm/batch";
import { withoutZeros } from "../../core/reports/caveats.ts";
import type { Page } from "../../core/schema/api/common.ts";
import type { Run, RunQuery, SimulationBrief, SimulationQuery } from "../../core/schema/api/runs.ts";
import type { SimulationResult, Verdict } from "../../core/schema/report.ts";
import type { Review } from "../../core/schema/review.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { CAVEAT_COUNTS, caveatsOfRun } from "./caveats.ts";
import { database, found, type Storage, toPage } from "./database.ts";
import { runs, simulations } from "./tables/core.ts";
import { reviews } from "./tables/reviews.ts";
import { traceTexts } from "./tables/traces.ts";
import { searchable, textOfTrace } from "./trace-texts.ts";

/** A D1 row holds 2 MB, and a character can take three bytes. */
const MAX_RESULT_CHARACTERS = 500_000;

const isTooLarge = (result: SimulationResult): boolean => JSON.stringify(result).length > MAX_RESULT_CHARACTERS;

const resultKey = (runId: string, id: string): string => `runs/${runId}/results/${id}.json`;

function matching<Key extends string>(
  table: Record<NoInfer<Key>, Column>,
  wanted: Partial<Record<Key, string>>,
): SQL[] {
  return Object.entries(wanted).flatMap(([key, value]) => (value === undefined ? [] : eq(table[key as Key], value)));
}

async function countVerdicts(storage: Storage, runId: string): Promise<Record<Verdict, number>> {
  const rows = await database(storage)
    .select({ status: simulations.status, count: count() })
    .from(simulations)
    .where(eq(simulations.run_id, runId))
    .groupBy(simulations.status);
  return { passed: 0, failed: 0, errored: 0, ...Object.fromEntries(rows.map((row) => [row.status, row.count])) };
}

async function withCounts(storage: Storage, run: Run): Promise<Run> {
  return run.status === "running" ? { ...run, ...(await countVerdicts(storage, run.id)) } : run;
}

export function findRun(storage: Storage, id: string): Promise<Run | undefined> {
  return database(storage).select().from(runs).where(eq(runs.id, id)).get();
}

/** The run as stored. While it is running, its counts are zero. */
export async function requireRun(storage: Storage, id: string): Promise<Run> {
  return found(await findRun(storage, id), `run ${id}`);
}

export async function getRun(storage: Storage, id: string): Promise<Run> {
  const [run, caveats] = await Promise.all([requireRun(storage, id), caveatsOfRun(storage, id)]);
  return withCounts(storage, { ...run, ...caveats });
}

export async function listRuns(storage: Storage, { limit, cursor, ...wanted }: RunQuery): Promise<Page<Run>> {
  const rows = await database(storage)
    .select({ run: runs, caveats: CAVEAT_COUNTS })
    .from(runs)
    .where(and(cursor ? lt(runs.id, cursor) : undefined, ...matching(runs, wanted)))
    .orderBy(desc(runs.id))
    .limit(limit + 1);
  const counted = rows.map(({ run, caveats }) => withCounts(storage, { ...run, ...withoutZeros(caveats) }));
  return toPage(await Promise.all(counted), limit, (run) => run.id);
}

export async function unfinishedRuns(storage: Storage, environmentId?: string): Promise<string[]> {
  const active = and(environmentId ? eq(runs.environment_id, environmentId) : undefined, eq(runs.status, "running"));
  return (await database(storage).select({ id: runs.id }).from(runs).where(active)).map((run) => run.id);
}

export async function setBudgets(storage: Storage, id: string, budgets: Run["budgets"]): Promise<void> {
  await database(storage).update(runs).set({ budgets }).where(eq(runs.id, id));
}

export async function closeRun(storage: Storage, id: string, status: Run["status"]): Promise<void> {
  await database(storage)
    .update(runs)
    .set({ status, finished_at: new Date().toISOString(), ...(await countVerdicts(storage, id)) })
    .where(eq(runs.id, id));
}

/** Safe to repeat: a trial keeps its first result. */
export async function saveResults(
  storage: Storage,
  ended: { position: number; result: SimulationResult; trace: TraceEvent[] }[],
): Promise<void> {
  const db = database(storage);
  const writes: BatchItem<"sqlite">[] = [];
  for (const { position, result, trace } of ended) {
    const { id, run_id, scenario_id, trial, status, duration_ms, review } = result;
    // Its file in R2 would be written over, and then disagree with its row.
    if (isTooLarge(result) && (await findBrief(storage, id))) continue;
    const row = { id, run_id, position, scenario_id, trial, status, duration_ms, result: await stow(storage, result) };
    const warnings = result.warnings?.length ? result.warnings : null;
    writes.push(
      db
        .insert(simulations)
        .values({ ...row, warnings })
        .onConflictDoNothing(),
      db
        .insert(traceTexts)
        .values({ simulation_id: id, ...searchable(textOfTrace(trace)) })
        .onConflictDoNothing(),
    );
    if (review) writes.push(db.insert(reviews).values(reviewRow(result, review)).onConflictDoNothing());
  }
  const [first, ...rest] = writes;
  if (first) await db.batch([first, ...rest]);
}

/** Stores a reviewed result over the one there is, and has its run's counts follow. */
export async function replaceResult(
  storage: Storage,
  result: SimulationResult & { review: Review },
  person: Verdict | null,
): Promise<void> {
  const db = database(storage);
  const { id, run_id, status } = result;
  const row = { ...reviewRow(result, result.review), person };
  const tally = (verdict: Verdict): SQL<number> =>
    db.$count(simulations, and(eq(simulations.run_id, run_id), eq(simulations.status, verdict)));
  await db.batch([
    db
      .update(simulations)
      .set({ status, result: await stow(storage, result) })
      .where(eq(simulations.id, id)),
    db.insert(reviews).values(row).onConflictDoUpdate({ target: reviews.simulation_id, set: row }),
    db
      .update(runs)
      .set({ passed: tally("passed"), failed: tally("failed"), errored: tally("errored") })
      .where(eq(runs.id, run_id)),
  ]);
}

function reviewRow({ id, run_id }: SimulationResult, review: Review): typeof reviews.$inferInsert {
  return { simulation_id: id, run_id, state: review.state, judge: review.judge, review };
}

/** What goes in the row: the result, or null once one that is too large has been put in R2. */
async function stow({ FILES }: Storage, result: SimulationResult): Promise<SimulationResult | null> {
  if (!isTooLarge(result)) return result;
  await FILES.put(resultKey(result.run_id, result.id), JSON.stringify(result));
  return null;
}

async function resultOf(storage: Storage, row: typeof simulations.$inferSelect): Promise<SimulationResult> {
  return row.result ?? found(await storage.FILES.get(resultKey(row.run_id, row.id)), `result for ${row.id}`).json();
}

export async function getResult(storage: Storage, id: string): Promise<SimulationResult> {
  const row = await database(storage).select().from(simulations).where(eq(simulations.id, id)).get();
  return resultOf(storage, found(row, `finished simulation ${id}`));
}

/** A run's results, in the order of its scenarios and their trials. */
export async function listResults(
  storage: Storage,
  runId: string,
  { limit, cursor, ...wanted }: SimulationQuery,
): Promise<Page<SimulationResult>> {
  const rows = await database(storage)
    .select()
    .from(simulations)
    .where(
      and(
        eq(simulations.run_id, runId),
        gt(simulations.position, Number(cursor ?? -1)),
        ...matching(simulations, wanted),
      ),
    )
    .orderBy(asc(simulations.position))
    .limit(limit + 1);
  const page = toPage(rows, limit, (row) => String(row.position));
  return { ...page, items: await Promise.all(page.items.map((row) => resultOf(storage, row))) };
}

export function findBrief(storage: Storage, simulationId: string): Promise<SimulationBrief | undefined> {
  const { id, scenario_id, trial, status, duration_ms } = simulations;
  return database(storage)
    .select({ id, scenario_id, trial, status, duration_ms })
    .from(simulations)
    .where(eq(id, simulationId))
    .get();
}

/** The scenarios of a run in which every trial passed. */
export async function whollyPassed(storage: Storage, { id, trials }: Run): Promise<string[]> {
  const rows = await database(storage)
    .select({ id: simulations.scenario_id })
    .from(simulations)
    .where(and(eq(simulations.run_id, id), eq(simulations.status, "passed")))
    .groupBy(simulations.scenario_id)
    .having(eq(count(), trials));
  return rows.map((row) => row.id);
}
