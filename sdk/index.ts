/** All that is loaded on import. Whatever runs a test is in the engine, which is loaded by the first call. */
import type { Expect } from "../core/schema/expect.ts";
import type { Schema } from "./schema.ts";
import type { Task, TaskDefinition } from "./task.ts";
import type {
  Checks,
  Conduct,
  Place,
  Result,
  RunResult,
  Service,
  ServiceOptions,
  Simulation,
  TraceFile,
  World,
} from "./types.ts";

export type { Schema } from "./schema.ts";
export { agent, fail, judge, message, proceed, type Step, succeed, user } from "./steps.ts";
export type { Task, TaskDefinition, TaskRun, TaskScenario } from "./task.ts";
export { type Behaviour, type Effect, type Fault, type ToolOptions, wrapTool } from "./tool.ts";
export type * from "./types.ts";
export type { Expect };

const engine = () => import("./engine.ts");

/**
 * Runs one scenario. A failure is in the result, and is not thrown.
 *
 *     const result = await simulate({ name: "greets", agent: chat, script: [user("Hi"), agent(), inspect] });
 *     expect(result.status, result.summary).toBe("passed");
 */
export async function simulate(simulation: Simulation): Promise<Result> {
  return (await engine()).simulate(simulation);
}

/** Describes a test by what the agent is to do, and by the shape of what starts it. */
export function defineTask<
  Trigger extends Schema | undefined = undefined,
  Variables extends Schema | undefined = undefined,
  Records extends Schema<World> | undefined = undefined,
>(definition: TaskDefinition<Trigger, Variables, Records>): Task<Trigger, Variables, Records> {
  const task = async () => (await engine()).taskOf(definition) as Task<Trigger, Variables, Records>;
  return {
    generate: async (count) => (await task()).generate(count),
    save: async (file, scenarios) => (await task()).save(file, scenarios),
    load: async (file) => (await task()).load(file),
    run: async (run) => (await task()).run(run),
  };
}

/** Serves a fake on a loopback port, until it is closed or the process ends. */
export async function startService(name: string, options: ServiceOptions = {}): Promise<Service> {
  return (await engine()).startService(name, options);
}

/** Reads a file of recorded conversations, in any format that `soundstage import` takes. */
export async function loadTrace(file: string): Promise<TraceFile> {
  return (await engine()).loadTrace(file);
}

/** Evaluates an `expect` block, or its YAML, on each conversation of a trace. */
export async function checkTrace(
  trace: TraceFile | Result,
  expect: Checks | string,
  place?: Place & Pick<Conduct, "strict">,
): Promise<RunResult> {
  return (await engine()).checkTrace(trace, expect, place);
}
