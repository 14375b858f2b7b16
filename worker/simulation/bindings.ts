import type { SimulationBrief } from "../../core/schema/api/runs.ts";
import type { TraceStorage } from "../db/stored-trace.ts";
import type { SandboxEnv } from "../sandbox/bindings.ts";

/** What a simulation tells its run. */
interface RunListener {
  report(position: number, brief: SimulationBrief, cost: number | null): Promise<void>;
  cancel(): Promise<void>;
}

/** The bindings that one simulation takes. */
export interface SimulationEnv extends SandboxEnv, TraceStorage {
  DATASETS: D1Database;
  RUN: { getByName(id: string): RunListener };
}
