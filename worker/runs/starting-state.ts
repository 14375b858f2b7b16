import { scenarioField } from "../../core/files/variables.ts";
import type { Target } from "../../core/schema/config.ts";
import type { Problem } from "../../core/schema/error.ts";
import { blocksOf } from "../../core/schema/expect.ts";
import { type DatabaseTrial, sandboxId } from "../../core/schema/runner.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { didYouMean, nearest } from "../../core/schema/suggest.ts";
import { databaseSpec } from "../sandbox/agent-spec.ts";
import { sandboxOf } from "../sandbox/choose.ts";
import type { Code } from "../sandbox/sandbox.ts";
import type { MockPlan } from "../services/mock-plan.ts";
import { POSTGRES } from "../services/postgres/index.ts";
import type { RunsEnv } from "./bindings.ts";

/** Keeps an RPC's arguments well under their limit. */
const BATCH = 10;

const under = ({ scenario_id }: Scenario, { field, message }: Pick<Problem, "field" | "message">): Problem => ({
  severity: "error",
  field: field ? `${scenarioField(scenario_id)}.${field}` : "services",
  message,
});

/** Has the fakes set up each scenario's records once, so that a bad one stops the run and not a simulation. */
export async function tryStates(
  env: RunsEnv,
  plan: Pick<MockPlan, "services" | "datasets" | "specs">,
  scenarios: Scenario[],
): Promise<Problem[]> {
  const stocked = scenarios.filter(({ state }) => Object.keys(state).some((service) => service !== POSTGRES.name));
  const distinct = [
    ...new Map(stocked.toReversed().map((one) => [JSON.stringify([one.state, one.now]), one])).values(),
  ].reverse();
  const mock = env.MOCK.getByName(crypto.randomUUID());
  const problems: Problem[] = [];
  for (let from = 0; from < distinct.length; from += BATCH) {
    const batch = distinct.slice(from, from + BATCH);
    const found = await mock.tryEach(
      { ...plan, seed: "", clockOffset: 0 },
      batch.map(({ state, now }) => ({ state, now })),
    );
    problems.push(...batch.flatMap((scenario, at) => (found[at] ? under(scenario, found[at]) : [])));
  }
  return problems;
}

/** The same for Postgres, which only a sandbox has. With no schema file, the tables come with the agent. */
export async function tryDatabase(
  env: RunsEnv,
  runId: string,
  target: Target,
  code: Code,
  scenarios: Scenario[],
): Promise<Problem[]> {
  const index = target.services.findIndex(({ name }) => name === POSTGRES.name);
  const spec = databaseSpec(target, {});
  if (!spec?.schemaPath) return [];
  const states = scenarios.map(({ state }) => state[POSTGRES.name] ?? {});
  const trial = await sandboxOf(env, sandboxId(`trial_${runId}`, 1), code).tryDatabase({
    ...spec,
    codePath: code.codePath,
    states,
  });
  if ("failure" in trial)
    return [{ severity: "error", field: `services[${index}].config.SCHEMA_PATH`, message: trial.failure }];
  return scenarios.flatMap((scenario, at) => {
    const mistake = trial.mistakes[at];
    return [...(mistake ? [under(scenario, mistake)] : []), ...missingTables(scenario, trial)];
  });
}

/** The agent may make a table, so one that the schema lacks is refused only where its absence could pass. */
function missingTables(scenario: Scenario, { tables }: Extract<DatabaseTrial, { tables: unknown }>): Problem[] {
  return [...blocksOf(scenario)].flatMap(({ block, field, isNegated }) =>
    (block.state ?? []).flatMap(({ service, collection, count, change }, at) => {
      const mayBeMade =
        !isNegated && count !== 0 && (change ?? "created") === "created" && !nearest(collection, tables);
      if (service !== POSTGRES.name || tables.includes(collection) || mayBeMade) return [];
      const hint = didYouMean(collection, tables) || `; it has ${tables.join(", ") || "none"}`;
      return under(scenario, {
        field: `${field}.state[${at}].collection`,
        message: `the schema has no table "${collection}"${hint}`,
      });
    }),
  );
}
