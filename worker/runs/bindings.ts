import type { SandboxEnv } from "../sandbox/bindings.ts";
import type { Simulation } from "../simulation/simulation.ts";
import type { Mock } from "./mock.ts";
import type { Run } from "./run.ts";

/** The bindings that launching and keeping runs takes. */
export interface RunsEnv extends SandboxEnv {
  DATASETS: D1Database;
  RUN: DurableObjectNamespace<Run>;
  SIMULATION: DurableObjectNamespace<Simulation>;
  MOCK: DurableObjectNamespace<Mock>;
}
