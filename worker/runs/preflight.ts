import { scenarioField, type VariableSources } from "../../core/files/variables.ts";
import type { PreflightContext } from "../../core/preflight/checks.ts";
import { type Finding, mistake, toProblem } from "../../core/preflight/finding.ts";
import { inspectGrader } from "../../core/preflight/models.ts";
import { inspectScenario } from "../../core/preflight/scenario.ts";
import { inspectTarget } from "../../core/preflight/target.ts";
import type { Target } from "../../core/schema/config.ts";
import type { Problem } from "../../core/schema/error.ts";
import type { Grader } from "../../core/schema/grader.ts";
import { isAllImported, type Scenario } from "../../core/schema/scenario.ts";
import { factsFor, type Specs } from "../services/openapi/specs.ts";

/**
 * Everything that should stop a run before it starts, as errors, and what its user should know, as warnings.
 * The scenarios are those that `expandScenario` gave.
 */
export function preflight(
  target: Target,
  scenarios: Scenario[],
  facts: VariableSources,
  {
    graders = [],
    specs,
    ...more
  }: Pick<PreflightContext, "models" | "isInteractive"> & { graders?: Grader[]; specs?: Specs } = {},
): Problem[] {
  const context = { ...more, target, fakes: factsFor(target, specs) };
  const findings: Finding[] = isAllImported(scenarios) ? [] : [...inspectTarget(target, facts, context)];
  for (const [index, { name, openapi }] of target.services.entries()) {
    if (openapi && !specs?.[name])
      findings.push(mistake(`services[${index}].openapi`, `${openapi} has not been uploaded`));
  }
  findings.push(...graders.flatMap((grader) => [...inspectGrader(grader, context)]));
  const ids = new Set<string>();
  for (const scenario of scenarios) {
    const id = scenario.scenario_id;
    if (ids.has(id)) findings.push(mistake(scenarioField(id, ["scenario_id"]), `two scenarios have the id "${id}"`));
    ids.add(id);
    findings.push(...inspectScenario(scenario, context));
  }
  return findings.map((finding) => toProblem(finding, "run"));
}
