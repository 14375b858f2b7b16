import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { decodeText } from "../core/files/decode.ts";
import type { Cases } from "../core/schema/api/sdk.ts";
import { isMapping } from "../core/schema/where.ts";
import { withBackend } from "./backend.ts";
import { type Case, checkOptions, runCases } from "./run.ts";
import { type InputOf, jsonSchemaOf, type OutputOf, parse, type Schema } from "./schema.ts";
import { reasonOf } from "./tool-runtime.ts";
import type { Agent, Conduct, RunResult, Trace, Untyped, World } from "./types.ts";

export interface TaskDefinition<Trigger, Variables, Records> extends Conduct {
  name: string;
  /** What the agent is to do. */
  task: string;
  /** The event that starts the agent, which is run once. */
  trigger?: Trigger;
  /** The facts of a conversation, in which a model plays the user. */
  variables?: Variables;
  /** The starting records, by collection. */
  world?: Records;
}

type Field<Name extends string, Given, Value> = Given extends Schema ? { [Key in Name]: Value } : unknown;

interface Labels {
  id: string;
  title?: string;
  /** Said once, in place of a played user. */
  message?: string;
}

/** As it is written and saved. */
export type TaskScenario<Trigger, Variables, Records> = Labels & { world?: InputOf<Records, World> } & Field<
    "trigger",
    Trigger,
    InputOf<Trigger, never>
  > &
  Field<"variables", Variables, InputOf<Variables, never>>;

/** As the schemas give it back. */
type Parsed<Trigger, Variables> = Field<"trigger", Trigger, OutputOf<Trigger, never>> &
  Field<"variables", Variables, OutputOf<Variables, never>>;

export interface TaskRun<Trigger, Variables, Records> extends Conduct {
  agent: Agent<Parsed<Trigger, Variables>>;
  scenarios: TaskScenario<Trigger, Variables, Records>[];
  trials?: number;
  concurrency?: number;
  /** Only `true` passes. */
  success?(
    world: OutputOf<Records, World>,
    trace: Trace,
    scenario: Labels & Parsed<Trigger, Variables> & { world: OutputOf<Records, World> },
  ): boolean | Promise<boolean>;
}

export interface Task<Trigger, Variables, Records> {
  /** Has a model write this many scenarios, each of which fits the schemas. */
  generate(count: number): Promise<TaskScenario<Trigger, Variables, Records>[]>;
  save(file: string, scenarios: TaskScenario<Trigger, Variables, Records>[]): Promise<void>;
  load(file: string): Promise<TaskScenario<Trigger, Variables, Records>[]>;
  run(run: TaskRun<Trigger, Variables, Records>): Promise<RunResult>;
}

type Written = Labels & Record<string, Untyped>;

const BATCH = 10;
const FRUITLESS_ROUNDS = 3;

export function taskOf(
  definition: TaskDefinition<Schema | undefined, Schema | undefined, Schema | undefined>,
): Task<Untyped, Untyped, Untyped> {
  const { name, task, trigger, variables, world, ...conduct } = definition;
  if (!trigger === !variables) throw new TypeError(`The task ${name} needs a schema for either trigger or variables.`);
  const schemas = Object.entries({ trigger, variables, world }).flatMap(([key, schema]) =>
    schema ? [{ key, schema }] : [],
  );

  async function parsed(scenario: Written, where = ""): Promise<Written> {
    if (typeof scenario?.id !== "string") throw new Error(`${where}each scenario needs an id.`);
    const result: Written = { world: {}, ...scenario };
    for (const { key, schema } of schemas)
      result[key] = await parse(schema, result[key], `${where}${scenario.id}: ${key}`);
    return result;
  }

  async function generate(count: number): Promise<Written[]> {
    if (!Number.isInteger(count) || count < 1) throw new TypeError("generate needs a whole number above 0.");
    const fields = Object.fromEntries(
      schemas.map(({ key, schema }) => [key, jsonSchemaOf(schema, `The ${key} schema`)]),
    );
    const made: Written[] = [];
    const complaints: string[] = [];
    for (let fruitless = 0; made.length < count; ) {
      const had = made.length;
      const input = { task, fields, count: Math.min(BATCH, count - had), complaints: complaints.slice(-BATCH) };
      const existing = made.map(({ title }) => title);
      const { cases } = await withBackend(conduct, ({ client, variables }) =>
        client.post<Cases>("/sdk/cases", { ...input, existing, variables, environment: conduct.environment }),
      );
      for (const one of cases) {
        const scenario = { id: `${name}-${made.length + 1}`, ...one };
        // A JSON Schema cannot say all that a zod schema does.
        await parsed(scenario).then(
          () => made.push(scenario),
          (error) => complaints.push(reasonOf(error)),
        );
      }
      if (made.length === had && ++fruitless === FRUITLESS_ROUNDS)
        throw new Error(`The model wrote ${had} usable scenarios of ${count}. ${complaints.at(-1)}`);
    }
    return made;
  }

  async function load(file: string): Promise<Written[]> {
    const scenarios = await readFile(file)
      .then((bytes) => JSON.parse(decodeText(bytes, [])))
      .catch((error) => Promise.reject(new Error(`${file} cannot be read: ${reasonOf(error)}`)));
    if (!Array.isArray(scenarios)) throw new Error(`${file} is not a list of scenarios.`);
    for (const scenario of scenarios) await parsed(scenario, `${file}: `);
    return scenarios;
  }

  async function save(file: string, scenarios: Written[]): Promise<void> {
    const text = JSON.stringify(scenarios, null, 2);
    for (const scenario of JSON.parse(text)) await parsed(scenario, "As JSON, ");
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, `${text}\n`);
  }

  async function run({ scenarios, ...given }: TaskRun<Untyped, Untyped, Untyped>): Promise<RunResult> {
    const options = { ...conduct, ...given, tools: { ...conduct.tools, ...given.tools } };
    checkOptions(options, "trials concurrency");
    const { agent, success, tools } = options;
    const cases: Case[] = [];
    for (const written of scenarios as Written[]) {
      // Parsed anew for each use, so that no trial sees what another did to it.
      const fresh = (): Promise<Written> => parsed(structuredClone(written));
      const event = isMapping(written.trigger) || typeof written.trigger === "string" ? written.trigger : undefined;
      cases.push({
        id: written.id,
        title: written.title,
        description: task,
        objective: `Get this done by the agent: ${task}`,
        input: trigger ? event || { trigger: written.trigger } : written.message,
        world: (await fresh()).world,
        variables: variables && (await fresh()).variables,
        tools,
        agent: async (turn) => {
          const { trigger, variables } = await fresh();
          return agent({ ...turn, trigger, variables } as Untyped);
        },
        success: success && (async (world, trace) => success(world, trace, (await fresh()) as Untyped)),
      });
    }
    return runCases({ ...options, name }, cases);
  }

  return { generate, load, save, run };
}
