import type { Env } from "../env.ts";
import { resolveTarget, type VariableSources } from "../schema/variables.ts";
import { Masker } from "../secrets/mask.ts";
import { unseal } from "../secrets/seal.ts";
import { World } from "../services/world.ts";
import type { Setting } from "./attempt.ts";
import type { SimulationSpec } from "./spec.ts";

/** Unseals a simulation's variables, and builds what depends on them. */
export function furnish(env: Env, sql: SqlStorage, spec: SimulationSpec): Pick<Setting, "target" | "masker" | "world"> {
  const { scenario, datasets } = spec;
  const sources = spec.variables ? unseal<VariableSources>(env, spec.variables) : { variables: {}, shell: {} };
  const target = resolveTarget(spec.target, { ...sources, simulationId: spec.id });

  const masker = new Masker();
  const settings = target.services.map((service) => service.config);
  for (const variables of [sources.shell, target.agent.environment, target.actor.config, ...settings]) {
    masker.learnVariables(variables);
  }
  for (const request of [...target.actor.channels, target.actor.init]) {
    if (request && "headers" in request) masker.headers(Object.entries(request.headers));
  }

  const seed = `${spec.seed}/${scenario.scenario_id}/${spec.trial}`;
  const clockOffset = scenario.now ? Date.parse(scenario.now) - Date.now() : 0;
  return {
    target,
    masker,
    world: new World(sql, env.DATASETS, { services: target.services, datasets, seed, clockOffset }),
  };
}
