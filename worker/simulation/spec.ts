import type { Code } from "../sandbox/sandbox.ts";
import type { Target } from "../schema/config.ts";
import type { Dataset } from "../schema/dataset.ts";
import type { Scenario } from "../schema/scenario.ts";

/** All that the simulations of a run have in common, fixed when it starts. */
export interface RunSpec {
  runId: string;
  seed: string;
  trials: number;
  concurrency: number;
  target: Target;
  /** Sealed `VariableSources`. Absent when there are none. */
  variables?: string;
  datasets: Record<string, Dataset>;
  /** Absent for an attached agent. */
  code?: Code;
  /** Set on a run that ends with the embedded host that started it, so that the next command does not resume it. */
  hostToken?: string;
}

export interface SimulationSpec extends RunSpec {
  id: string;
  position: number;
  trial: number;
  scenario: Scenario;
  /** Why it cannot run at all, as when the dependencies would not install. */
  obstacle?: string;
}

export function isOrphaned({ hostToken }: RunSpec, env: { LOCAL_HOST_TOKEN?: string }): boolean {
  return hostToken !== undefined && hostToken !== env.LOCAL_HOST_TOKEN;
}
