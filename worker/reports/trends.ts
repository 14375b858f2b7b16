import type { Run, RunQuery } from "../../core/schema/api/runs.ts";
import { Trend, type Trends } from "../../core/schema/statistics.ts";
import type { Storage } from "../db/database.ts";
import { runMeans } from "../db/run-means.ts";
import { listRuns } from "../db/runs.ts";
import { trendOf } from "../statistics/trend.ts";

export async function trendsOf(env: Storage, query: RunQuery): Promise<Trends> {
  const { items } = await listRuns(env, { ...query, status: "completed" });
  // Running only the failures again says nothing of the whole.
  const isPartial = ({ trigger, trigger_id, total }: Run): boolean =>
    trigger === "rerun" && items.some((run) => run.id === trigger_id && run.total > total);
  const runs = items.filter((run) => !isPartial(run)).reverse();
  const means = await Promise.all(runs.map((run) => runMeans(env, run)));
  return {
    runs: runs.map(({ id, created_at, errored, overridden, warned }) => ({
      id,
      created_at,
      errored,
      overridden,
      warned,
    })),
    trends: Trend.shape.metric.options.map((metric) =>
      trendOf(
        metric,
        means.map((one) => one?.[metric] ?? null),
      ),
    ),
  };
}
