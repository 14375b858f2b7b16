import type { Scenario } from "../schema/scenario.ts";
import { inspectChecks, type PreflightContext } from "./checks.ts";
import { type Finding, mistake } from "./finding.ts";

const NEED_AN_AGENT = ["script", "faults", "stubs", "model_replies"] as const;

/** What stands between a scenario and the grading of a recorded conversation. */
export function* inspectImported(
  scenario: Scenario,
  at: (field: string) => string,
  context: PreflightContext,
): Generator<Finding> {
  for (const key of NEED_AN_AGENT)
    if (scenario[key]) yield mistake(at(key), "needs an agent, and `trace` takes the agent's place");
  yield* inspectChecks({ expect: scenario.expect, state: {} }, at, "import", context);
}
