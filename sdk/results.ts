import type { Run } from "../core/schema/api/runs.ts";
import type { SimulationResult } from "../core/schema/report.ts";
import type { TraceEvent } from "../core/schema/trace.ts";
import type { Backend } from "./backend.ts";
import type { Result, RunResult } from "./types.ts";

const SUMMARISED = 10;

function summaryOf({ scenario_id, trial, status, error, checks, warnings = [] }: SimulationResult): string {
  const unmet = checks.filter(({ passed }) => !passed).map(({ name, message }) => `${name}: ${message}`);
  return [
    `${scenario_id}, trial ${trial}, ${status}`,
    ...(error ? [error] : []),
    ...unmet,
    ...warnings.map((text) => `Warning: ${text}`),
  ].join("\n  ");
}

/** Waits for a run to end, and reads all of it. */
export async function resultsOf({ client, console }: Backend, { id, total, status }: Run): Promise<RunResult> {
  if (status === "running") await client.untilEnded(id, total);
  const simulations: Result[] = [];
  for (const result of await client.list<SimulationResult>(`/runs/${id}/simulations`)) {
    const trace = await client.get<TraceEvent[]>(`/simulations/${result.id}/trace`);
    const url = `${console}/simulations/${result.id}`;
    simulations.push({ ...result, trace, url, summary: `${summaryOf(result)}\n${url}` });
  }
  const count = (wanted: Result["status"]): number => simulations.filter((one) => one.status === wanted).length;
  const [passed, failed] = [count("passed"), count("failed")];
  const url = `${console}/runs/${id}`;
  const others = simulations.filter((one) => one.status !== "passed").slice(0, SUMMARISED);
  return {
    id,
    status: failed > 0 ? "failed" : passed > 0 && passed === total ? "passed" : "errored",
    passRate: passed / total,
    total,
    passed,
    failed,
    errored: total - passed - failed,
    simulations,
    url,
    summary: [`${passed} of ${total} passed: ${url}`, ...others.map(summaryOf)].join("\n"),
  };
}
