import type { Problem } from "../schema/error.ts";
import type { WrittenScenario } from "./read-scenarios.ts";
import { type Node, placeOf, placeOfField } from "./tree.ts";
import { scenarioField } from "./variables.ts";

/** Gives a problem found in the canonical form its file, its line, and its field as the user spelt it. */
export function locate(problem: Problem, scenarios: WrittenScenario[], config?: { file: string; tree: Node }): Problem {
  const { field } = problem;
  if (problem.file || !field) return problem;
  for (const { file, scenario, tree } of scenarios) {
    const prefix = scenarioField(scenario.scenario_id);
    if (field.startsWith(prefix)) return placed(problem, file, tree, field.slice(prefix.length).replace(/^\./, ""));
  }
  const isOfTarget = /^(agent|actor|services|egress|dockerfile)\b/.test(field);
  return config && isOfTarget ? placed(problem, config.file, config.tree, field) : problem;
}

function placed(problem: Problem, file: string, tree: Node, field: string): Problem {
  const place = placeOfField(tree, field);
  return { ...problem, file, line: place.line, field: place.field || undefined };
}

export function duplicateIds(scenarios: WrittenScenario[]): Problem[] {
  const firstAt = new Map<string, string>();
  return scenarios.flatMap(({ file, scenario: { scenario_id: id }, tree }): Problem[] => {
    const place = placeOf(tree, ["scenario_id"]);
    const first = firstAt.get(id);
    if (first) return [{ severity: "error", file, ...place, message: `the id "${id}" is already used at ${first}` }];
    firstAt.set(id, `${file}:${place.line}`);
    return [];
  });
}
