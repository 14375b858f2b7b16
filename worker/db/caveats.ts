import { and, asc, eq, isNotNull, type SQL, sql } from "drizzle-orm";
import { groupWarnings, type Marks, withoutZeros } from "../../core/reports/caveats.ts";
import type { Caveats, WarningGroup } from "../../core/schema/caveats.ts";
import { database, type Storage } from "./database.ts";
import { runs, simulations } from "./tables/core.ts";

/** The rule of `overrideOf`. It reads the reviews, so it holds for verdicts that any version stored. */
const OVERRIDDEN = sql`from reviews r join simulations s on s.id = r.simulation_id
  where s.status != r.review ->> '$.original.status'
  and exists (select 1 from json_each(r.review, '$.decisions') where value ->> '$.action' in ('edit', 'reject'))`;

/** Columns for a query of `runs`. */
export const CAVEAT_COUNTS = {
  overridden: sql<number>`(select count(*) ${OVERRIDDEN} and r.run_id = runs.id)`,
  warned: sql<number>`(select count(*) from simulations s where s.run_id = runs.id and s.warnings is not null)`,
};

/** Columns for a query of `simulations`. */
export const MARKS: Record<keyof Marks, SQL<boolean>> = {
  overridden: sql`exists (select 1 ${OVERRIDDEN} and s.id = simulations.id)`.mapWith(Boolean),
  warned: sql`simulations.warnings is not null`.mapWith(Boolean),
};

export async function caveatsOfRun(storage: Storage, runId: string): Promise<Caveats> {
  return withoutZeros((await database(storage).select(CAVEAT_COUNTS).from(runs).where(eq(runs.id, runId)).get()) ?? {});
}

/** Marks those of a run's simulations that have a warning or a changed verdict. */
export async function withMarks<Item extends { id: string }>(
  storage: Storage,
  runId: string,
  items: Item[],
): Promise<(Item & Marks)[]> {
  if (items.length === 0) return items;
  const rows = await database(storage).all<{ id: string; mark: keyof Marks }>(
    sql`select s.id, 'overridden' as mark ${OVERRIDDEN} and r.run_id = ${runId}
      union all select id, 'warned' from simulations where run_id = ${runId} and warnings is not null`,
  );
  const marks = new Map<string, Marks>();
  for (const { id, mark } of rows) marks.set(id, { ...marks.get(id), [mark]: true });
  return items.map((item) => ({ ...item, ...marks.get(item.id) }));
}

export async function warningsOfRun(storage: Storage, runId: string): Promise<WarningGroup[]> {
  const { id, scenario_id, warnings, run_id, position } = simulations;
  const rows = await database(storage)
    .select({ id, scenario_id, warnings })
    .from(simulations)
    .where(and(eq(run_id, runId), isNotNull(warnings)))
    .orderBy(asc(position));
  return groupWarnings(rows.map((row) => ({ ...row, warnings: row.warnings ?? [] })));
}
