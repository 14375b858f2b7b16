import { scenarioField } from "../files/variables.ts";
import type { Scenario } from "../schema/scenario.ts";
import { didYouMean } from "../schema/suggest.ts";
import { type Finding, lack, mistake } from "./finding.ts";

/** An id names a scenario, or every row of its `each`. */
const names = (wanted: string, id: string): boolean => id === wanted || id.startsWith(`${wanted}[`);

export function dependsOn({ depends_on = [] }: Scenario, id: string): boolean {
  return depends_on.some((wanted) => names(wanted, id));
}

function dependenciesOf(scenario: Scenario, all: Scenario[]): Scenario[] {
  return scenario.depends_on ? all.filter(({ scenario_id }) => dependsOn(scenario, scenario_id)) : [];
}

/** The chosen scenarios with all that they depend on, since a dependency must pass in the same run. */
export function withDependencies(all: Scenario[], isChosen: (scenario: Scenario) => boolean): Scenario[] {
  const chosen = new Set(all.filter(isChosen));
  for (const scenario of chosen) for (const needed of dependenciesOf(scenario, all)) chosen.add(needed);
  return all.filter((scenario) => chosen.has(scenario));
}

/** Each after those that it depends on, and otherwise as written. Those held up by a cycle are left out. */
export function inOrder(all: Scenario[]): Scenario[] {
  const needs = new Map(all.map((scenario) => [scenario, dependenciesOf(scenario, all)]));
  const placed = new Set<Scenario>();
  for (;;) {
    const ready = all.filter((one) => !placed.has(one) && needs.get(one)?.every((needed) => placed.has(needed)));
    if (ready.length === 0) return [...placed];
    for (const scenario of ready) placed.add(scenario);
  }
}

export function* inspectDependencies(all: Scenario[]): Generator<Finding> {
  const ids = all.map(({ scenario_id }) => scenario_id);
  for (const { scenario_id, depends_on = [] } of all) {
    for (const [at, wanted] of depends_on.entries()) {
      if (ids.some((id) => names(wanted, id))) continue;
      const message = `"${wanted}" is not among the scenarios given${didYouMean(wanted, ids)}`;
      // It may be in a file that `validate` was not given.
      yield lack(scenarioField(scenario_id, ["depends_on", at]), message);
    }
  }
  const placed = new Set(inOrder(all));
  const stuck = all.filter((scenario) => !placed.has(scenario));
  const path: Scenario[] = [];
  for (let [next] = stuck; next; [next] = dependenciesOf(next, stuck)) {
    if (path.includes(next)) {
      const cycle = [...path.slice(path.indexOf(next)), next].map(({ scenario_id }) => scenario_id);
      return yield mistake(scenarioField(next.scenario_id, ["depends_on"]), `makes a cycle: ${cycle.join(" → ")}`);
    }
    path.push(next);
  }
}
