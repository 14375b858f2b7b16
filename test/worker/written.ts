import { readConfig } from "../../core/files/read-config.ts";
import { readScenarios } from "../../core/files/read-scenarios.ts";
import type { Target } from "../../core/schema/config.ts";
import type { Scenario } from "../../core/schema/scenario.ts";

/** A scenario as a file would hold it, short forms included. */
export function scenarioOf(written: object): Scenario {
  const { scenarios, problems } = readScenarios("a.json", JSON.stringify(written));
  if (!scenarios[0]) throw new Error(JSON.stringify(problems));
  return scenarios[0].scenario;
}

export function targetOf(written: object): Target {
  const { targets, problems } = readConfig("soundstage.json", JSON.stringify(written));
  if (!targets[0]?.target) throw new Error(JSON.stringify(problems));
  return targets[0].target;
}
