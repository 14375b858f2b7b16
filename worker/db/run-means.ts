import { and, eq, ne, type SQL, sql } from "drizzle-orm";
import type { Run } from "../../core/schema/api/runs.ts";
import type { Trend } from "../../core/schema/statistics.ts";
import type { Unseen } from "../../core/schema/trace.ts";
import { database, type Storage } from "./database.ts";
import { simulations } from "./tables/core.ts";

const mean = (figure: string): SQL<number | null> => sql`avg(${sql.raw(figure)})`;

const meanUnless = (unseen: Unseen, figure: string): SQL<number | null> =>
  mean(`iif(instr(result ->> '$.unseen', '"${unseen}"'), null, ${figure})`);

/** The figures of `schema/figures.ts`, in SQL so that a chart of many runs need not load their results. */
export function runMeans(
  storage: Storage,
  { id, sandbox }: Run,
): Promise<Record<Trend["metric"], number | null> | undefined> {
  return database(storage)
    .select({
      pass_rate: mean("status = 'passed'"),
      latency_ms: meanUnless(
        "time",
        "iif(json_type(result, '$.latency_ms') is null, nullif(duration_ms, 0), result ->> '$.latency_ms')",
      ),
      turns: meanUnless("messages", "(select sum(value ->> 'role' = 'user') from json_each(result, '$.transcript'))"),
      tool_calls: meanUnless("calls", sandbox === "attached" ? "null" : "json_array_length(result, '$.tool_calls')"),
      tokens: mean("(result ->> '$.usage.input_tokens') + (result ->> '$.usage.output_tokens')"),
      cost_usd: mean("result ->> '$.usage.cost_usd'"),
      first_audio_ms: mean("result ->> '$.first_audio_ms'"),
      score: mean("(select avg(value ->> 'score') from json_each(result, '$.scores'))"),
    })
    .from(simulations)
    .where(and(eq(simulations.run_id, id), ne(simulations.status, "errored")))
    .get();
}
