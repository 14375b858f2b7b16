import { type SdkRun, type SdkRunInput, WORLD } from "../core/schema/api/sdk.ts";
import { attend, type Part } from "./attend.ts";
import { withBackend } from "./backend.ts";
import { expectOf } from "./checks.ts";
import { resultsOf } from "./results.ts";
import type { Conduct, Result, RunResult, Simulation } from "./types.ts";

export interface Case extends Part {
  id: string;
  title?: string;
  description?: string;
  /** What the played user wants, unless the persona says. */
  objective?: string;
  input?: string | object;
  variables?: unknown;
}

type Plan = Conduct & Pick<Simulation, "name" | "script"> & Partial<Pick<SdkRunInput, "trials" | "concurrency">>;

export function runCases(plan: Plan, cases: Case[]): Promise<RunResult> {
  const { name, script, user, criteria, trials, concurrency, environment, strict } = plan;
  const expect = plan.expect && expectOf(plan.expect);
  const scenarios = cases.map(({ id, title, description, objective, input, variables, world }) => ({
    scenario_id: id,
    title,
    description,
    actors: [{ objectives: objective ? [objective] : [], ...user }],
    input,
    variables,
    state: { [WORLD]: world },
    expect,
    assertions: criteria,
    max_turns: plan.maxTurns,
    timeout_seconds: plan.timeoutSeconds,
  }));
  const steps = script?.map((step) => (typeof step === "function" ? { inspect: step.name } : step));
  const has_success = cases.some(({ success }) => success);

  return withBackend(plan, async (backend) => {
    const { client, variables } = backend;
    const input = { name, scenarios, steps, has_success, trials, concurrency, environment, variables, strict };
    const run = await client.post<SdkRun>("/sdk/runs", input);
    const queue = run.simulations.entries();
    async function work(): Promise<void> {
      for (const [position, id] of queue) await attend(client, id, cases[Math.floor(position / run.trials)] as Case);
    }
    await Promise.all(Array.from({ length: run.concurrency }, work)).catch(async (error) => {
      await client.post(`/runs/${run.id}/cancel`).catch(() => {});
      throw error;
    });
    return resultsOf(backend, run);
  });
}

const CONDUCT =
  "server apiKey dataDir environment user criteria expect tools maxTurns timeoutSeconds strict agent success";

/** In JavaScript a misspelt option would be dropped, and with it a check. */
export function checkOptions(options: { agent: unknown }, more: string): void {
  const known = `${CONDUCT} ${more}`.split(" ");
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray) throw new TypeError(`There is no option ${stray}. The options are ${known.join(", ")}.`);
  if (typeof options.agent !== "function") throw new TypeError("agent must be a function that answers a turn.");
}

export async function simulate(simulation: Simulation): Promise<Result> {
  checkOptions(simulation, "name description script world");
  const { name, description, agent, script, tools, success, world = {} } = simulation;
  const one = { id: name, description, objective: description, agent, script, tools, success, world };
  const { simulations, url } = await runCases(simulation, [one]);
  if (!simulations[0]) throw new Error(`The run was cancelled before it began: ${url}`);
  return simulations[0];
}
