import { locate } from "../../core/files/locate.ts";
import type { WrittenScenario } from "../../core/files/read-scenarios.ts";
import { expandScenario, scenarioField } from "../../core/files/variables.ts";
import type { ServiceFacts } from "../../core/preflight/finding.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";

/**
 * Has the built-in fakes set up the scenarios' records, which only they can judge. Those with open collections are
 * left to the run, since what fits them depends on a dataset or a schema.
 */
export async function tryStates(written: WrittenScenario[], fakes: ServiceFacts[]): Promise<Problem[]> {
  const closed = fakes.filter(({ collections }) => collections !== "open").map(({ name }) => name);
  const starts = written.flatMap((one) =>
    expandScenario(one.scenario).flatMap(({ scenario_id, state, now }) =>
      Object.entries(state).flatMap(([service, records]) =>
        closed.includes(service) ? { one, scenario_id, mock: { service, state: records, now } } : [],
      ),
    ),
  );
  if (starts.length === 0) return [];
  const { client } = await (await import("../host/host.ts")).startHost({ sandbox: "process" });
  const problems: Problem[] = [];
  for (const { one, scenario_id, mock } of starts) {
    await client.post("/mocks", mock).catch((error) => {
      if (!(error instanceof SoundstageError) || error.problems.length === 0) throw error;
      for (const problem of error.problems)
        problems.push(locate({ ...problem, field: `${scenarioField(scenario_id)}.${problem.field}` }, [one]));
    });
  }
  return problems;
}
