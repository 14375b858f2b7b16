import type { Behaviour, Behaviours } from "../../core/schema/snapshot.ts";
import type { Snapshots } from "../grading/evidence.ts";
import type { SimulationSpec } from "./spec.ts";

/** What the `snapshot` checks of a step, or of the final `expect`, compare with or add to. */
export function snapshotsFor(
  { spec, snapshots: stored = {}, clockOffset }: { spec: SimulationSpec; snapshots?: Behaviours; clockOffset?: number },
  taken: Map<string, Behaviour>,
  { step, constants = [] }: { step?: number; constants?: string[] },
): Snapshots {
  const { scenario_id } = spec.scenario;
  return {
    name: step === undefined ? scenario_id : `${scenario_id}-step-${step}`,
    stored,
    pinned: JSON.stringify([spec.scenario, constants]).replace(/\\./g, " "),
    clockOffset,
    taken: spec.updatesSnapshots && taken,
  };
}
