import { scenarioField } from "../files/variables.ts";
import { isAttached } from "../schema/config.ts";
import type { Scenario } from "../schema/scenario.ts";
import { findKeeper, inspectChecks, inspectCollection, type Stage } from "./checks.ts";
import { inspectInterference } from "./faults.ts";
import { type Finding, mistake, remark } from "./finding.ts";
import { inspectRecorded } from "./imported.ts";
import { inspectUtterances } from "./media.ts";
import { inspectModelWork } from "./models.ts";

/** What stands between an expanded scenario and a run. */
export function* inspectScenario(scenario: Scenario, stage: Stage): Generator<Finding> {
  const at = (...path: PropertyKey[]): string => scenarioField(scenario.scenario_id, path);
  const { script, input, initial_turn } = scenario;
  yield* inspectModelWork(scenario, stage);
  if (scenario.trace) return yield* inspectRecorded(scenario, (field) => `${at()}.${field}`, stage);
  yield* inspectInterference(scenario, stage);
  yield* inspectUtterances(scenario, stage);

  const speaks = input ?? initial_turn ?? script?.some((step) => "user" in step || "proceed" in step);
  if (script && !speaks && stage.target && !stage.target.actor.init)
    yield mistake(at("script"), "never speaks to the agent; add a `user` step");
  const [first] = script ?? [];
  if (input && first && "user" in first && first.user)
    yield remark(at("input"), "is not sent, because the script has its own opening");

  for (const [service, collections] of Object.entries(scenario.state)) {
    const fake = yield* findKeeper(service, at("state", service), stage);
    if (!fake) continue;
    for (const name of Object.keys(collections)) yield* inspectCollection(name, at("state", service, name), fake);
  }
  const source = stage.target && isAttached(stage.target) ? "attached" : "sandbox";
  yield* inspectChecks(scenario, (field) => `${at()}.${field}`, source, stage);
}
