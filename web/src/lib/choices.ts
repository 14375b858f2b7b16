import type { Environment } from "../../../core/schema/api/environments.ts";
import type { RunPlan } from "../../../core/schema/api/runs.ts";
import type { ScenarioSet } from "../../../core/schema/api/scenario-sets.ts";
import type { Api } from "./api.ts";

export interface Option {
  id: string;
  name: string;
}

/** What a run can be made of. */
export interface Choices {
  environments: Environment[];
  sets: ScenarioSet[];
}

export async function loadChoices(api: Api): Promise<Choices> {
  const [environments, sets] = await Promise.all([
    api.all<Environment>("/environments"),
    api.all<ScenarioSet>("/scenario-sets"),
  ]);
  return { environments, sets };
}

export function chosen(options: Option[], idOrName?: string | null): Option | undefined {
  return options.find(({ id }) => id === idOrName) ?? options.find(({ name }) => name === idOrName);
}

/** Options from a mapping of values to their labels. */
export function optionsOf(labels: Record<string, string>): Option[] {
  return Object.entries(labels).map(([id, name]) => ({ id, name }));
}

export function describePlan({ environment_id, scenario_set_id }: RunPlan, { environments, sets }: Choices): string {
  return [chosen(environments, environment_id), chosen(sets, scenario_set_id)]
    .map((option) => option?.name ?? "Deleted")
    .join(" · ");
}
