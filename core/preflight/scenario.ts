import { scenarioField } from "../files/variables.ts";
import { isAttached } from "../schema/config.ts";
import type { Scenario } from "../schema/scenario.ts";
import { inspectUtterances } from "./channels.ts";
import { findKeeper, inspectChecks, inspectCollection, type PreflightContext } from "./checks.ts";
import { inspectFaults } from "./faults.ts";
import { type Finding, mistake, remark } from "./finding.ts";
import { inspectImported } from "./imported.ts";
import { inspectModelWork } from "./models.ts";

/** What stands between an expanded scenario and a run. */
export function* inspectScenario(scenario: Scenario, context: PreflightContext): Generator<Finding> {
  const at = (...path: PropertyKey[]): string => scenarioField(scenario.scenario_id, path);
  const { script, input, initial_turn } = scenario;
  yield* inspectModelWork(scenario, context);
  if (scenario.trace) return yield* inspectImported(scenario, (field) => `${at()}.${field}`, context);
  yield* inspectFaults(scenario, context);
  yield* inspectUtterances(scenario, context);

  const speaks = input ?? initial_turn ?? script?.some((step) => "user" in step || "proceed" in step);
  if (script && !speaks && context.target && !context.target.actor.init)
    yield mistake(at("script"), "never speaks to the agent; add a `user` step");
  const [first] = script ?? [];
  if (input && first && "user" in first && first.user)
    yield remark(at("input"), "is not sent, because the script has its own opening");

  for (const [service, collections] of Object.entries(scenario.state)) {
    const fake = yield* findKeeper(service, at("state", service), context);
    if (!fake) continue;
    for (const name of Object.keys(collections)) yield* inspectCollection(name, at("state", service, name), fake);
  }
  const source = context.target && isAttached(context.target) ? "attached" : "sandbox";
  yield* inspectChecks(scenario, (field) => `${at()}.${field}`, source, context);
}
