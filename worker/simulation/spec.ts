import type { VariableSources } from "../../core/files/variables.ts";
import type { SdkPlan } from "../../core/schema/api/sdk.ts";
import type { Target } from "../../core/schema/config.ts";
import type { Dataset } from "../../core/schema/dataset.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import type { Grader } from "../../core/schema/grader.ts";
import type { RunOptions } from "../../core/schema/run-options.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { type LocalHostBindings, localHost } from "../local-host.ts";
import type { Code } from "../sandbox/sandbox.ts";
import { unseal } from "../secrets/seal.ts";
import type { Specs } from "../services/openapi/specs.ts";

/** What a run must know and no one may read. */
export interface SealedSettings extends VariableSources {
  target: Target;
  /** The variables that were set as secrets, whatever their names and values look like. */
  secrets: string[];
}

/** All that the simulations of a run have in common, fixed when it starts. */
export interface RunSpec extends RunOptions {
  runId: string;
  seed: string;
  trials: number;
  concurrency: number;
  /** With its secrets masked. */
  target: Target;
  /** Its `SealedSettings`. Absent when there are no variables, and masking did not change the target. */
  sealed?: string;
  datasets: Record<string, Dataset>;
  specs?: Specs;
  /** Absent for an attached agent. */
  code?: Code;
  /** The recordings to make or replay, under the name that 0.1.0 stored. Absent for live calls. `folder` is in R2. */
  tape?: { mode: "record" | "replay"; folder: string };
  graders?: Grader[];
  /** For an import: every function that any of its conversations calls. */
  knownTools?: string[];
  /** Set when the agent is a function in a test's process. */
  sdk?: SdkPlan;
  /** Snapshots are taken and not compared. With `setId`, they are saved in that scenario set. */
  updatesSnapshots?: { setId?: string };
  /** The simulation whose rejection started this run. */
  rejected?: string;
  /** By scenario, where in R2 the conversation is that its `trace` names. */
  traces?: Record<string, string>;
  /** How many conversations an import has. Its scenarios may differ in their number of trials. */
  imported?: number;
  /** The run whose simulations are graded again, in place of running any. */
  regrades?: string;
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

/** A stored spec in today's form. 0.1.0 had its own names for two options. */
export function upgraded<Spec extends RunSpec>(stored: Spec & { maxCost?: number; isInteractive?: boolean }): Spec {
  return { max_cost_usd: stored.maxCost, interactive: stored.isInteractive, ...stored };
}

export function refuseIfSdk({ sdk }: RunSpec): void {
  if (sdk) throw new SoundstageError("conflict", "Its agent and its checks are code in a test. Run that test again.");
}

export function isOrphaned({ hostToken }: RunSpec, env: LocalHostBindings): boolean {
  return hostToken !== undefined && hostToken !== localHost(env)?.token;
}

export function unsealSettings(
  { sealed, target }: RunSpec,
  env: { SOUNDSTAGE_ENCRYPTION_KEY?: string },
): SealedSettings {
  return sealed ? unseal(env, sealed) : { target, variables: {}, shell: {}, secrets: [] };
}
