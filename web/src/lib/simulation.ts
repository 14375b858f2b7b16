import type { Progress, Run } from "../../../core/schema/api/runs.ts";
import type { SimulationResult } from "../../../core/schema/report.ts";
import { runOf } from "../../../core/schema/simulation-id.ts";
import type { TraceEvent } from "../../../core/schema/trace.ts";
import type { Api } from "./api.ts";
import type { Cell } from "./grid.ts";
import { path } from "./links.ts";

export interface Simulation {
  run: Run;
  status: Cell["status"];
  trace: TraceEvent[];
  /** Absent until it has started. */
  trial?: { scenario_id: string; trial: number };
  /** Absent until it has ended. */
  result?: SimulationResult;
}

export async function loadSimulation(api: Api, id = ""): Promise<Simulation> {
  // The result is read first, so that one that has ended is never shown with part of its trace.
  const result = await api.find<SimulationResult>(path`/simulations/${id}`);
  const trace = await api.get<TraceEvent[]>(path`/simulations/${id}/trace`);
  // Until there is a result, only the id tells which run it is.
  const runPath = path`/runs/${result?.run_id ?? runOf(id)}`;
  const run = await api.get<Run>(runPath);
  if (result) return { run, status: result.status, trace, trial: result, result };

  const { status, running, finished } = await api.get<Progress>(`${runPath}/progress`, { wait: false });
  const trial = [...running, ...finished].find((started) => started.id === id);
  if (trial) return { run, status: "running", trace, trial };
  return { run, status: status === "running" ? "queued" : "not run", trace };
}
