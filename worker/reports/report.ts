import { countCaveats, groupWarnings, overridesIn } from "../../core/reports/caveats.ts";
import { standingOf } from "../../core/reports/status.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import type { Report } from "../../core/schema/report.ts";
import type { Explanation, FailureGroup } from "../../core/schema/statistics.ts";
import type { Storage } from "../db/database.ts";
import { requireRun, setBudgets } from "../db/runs.ts";
import { summarize } from "../grading/summary.ts";
import { factsFor } from "../services/openapi/specs.ts";
import { type RunRecord, readRecord } from "../simulation/run-record.ts";
import { coverageOf } from "../statistics/coverage.ts";
import { groupFailures } from "../statistics/failures.ts";
import { measure } from "../statistics/measure.ts";
import { allOutlines, resultPages } from "./results.ts";

export const explanationsKey = (runId: string): string => `runs/${runId}/explanations.json`;

export const groupKey = ({ status, cause }: FailureGroup): string => `${status} ${cause}`;

/** A run of recorded conversations may have no record. */
export function findRecord(env: Storage, runId: string): Promise<RunRecord | undefined> {
  return readRecord(env, runId).catch((error) =>
    error instanceof SoundstageError && error.code === "not_found" ? undefined : Promise.reject(error),
  );
}

/** Worked out afresh each time, because a review can change a stored verdict. By default its results are outlines. */
export async function reportOf(env: Storage, runId: string, readResults = allOutlines): Promise<Report> {
  const { id, seed, sandbox, total, environment_name } = await requireRun(env, runId);
  const [simulations, record, stored] = await Promise.all([
    readResults(env, id),
    findRecord(env, id),
    env.FILES.get(explanationsKey(id)),
  ]);
  const explanations: Record<string, Explanation> = (await stored?.json()) ?? {};
  const isAttached = sandbox === "attached";
  const { target, specs } = record?.spec ?? {};
  const services = (target ? factsFor(target, specs) : []).filter(({ name }) =>
    target?.services.some((service) => service.name === name),
  );
  const [warning_groups, overrides] = [groupWarnings(simulations), overridesIn(simulations)];
  return {
    run_id: id,
    environment: environment_name,
    seed,
    sandbox,
    planned: total,
    summary: { ...summarize(simulations), ...countCaveats(simulations) },
    ...measure(simulations, record?.scenarios ?? [], isAttached),
    failure_groups: groupFailures(simulations).map((group) => ({
      ...group,
      explanation: explanations[groupKey(group)],
    })),
    ...(warning_groups.length > 0 && { warning_groups }),
    ...(overrides.length > 0 && { overrides }),
    coverage: isAttached ? [] : coverageOf(simulations, services),
    simulations,
  };
}

/** The report as JSON, with each outline's whole result in its place, a page at a time. */
export async function* wholeReport(env: Storage, { simulations, ...rest }: Report): AsyncGenerator<string> {
  // A run that is under way may have gained results that the figures leave out.
  const counted = new Set(simulations.map(({ id }) => id));
  yield `${JSON.stringify(rest).slice(0, -1)},"simulations":[`;
  let comma = "";
  for await (const page of resultPages(env, rest.run_id)) {
    const results = page.filter(({ id }) => counted.has(id));
    if (results.length === 0) continue;
    yield comma + JSON.stringify(results).slice(1, -1);
    comma = ",";
  }
  yield "]}";
}

/** Notes on the run how its budgets stand, for lists and notifications, which read no report. */
export async function settleBudgets(env: Storage, runId: string): Promise<void> {
  await setBudgets(env, runId, standingOf((await reportOf(env, runId)).budgets));
}
