import { z } from "zod";
import { VariableName } from "../config.ts";
import { GradingOptions } from "../run-options.ts";
import { Scenario, Utterance } from "../scenario.ts";
import { Message, ServiceRecord, ToolCall } from "../trace.ts";
import { Name } from "./common.ts";
import { StartedRun } from "./runs.ts";

const Text = z.string().min(1);
const JsonSchema = z.record(z.string(), z.unknown());

/** The service that the records of wrapped tools are listed under. */
export const WORLD = "world";

/** A step of a script written in code. Null leaves the words to a model, or to the agent. */
export const SdkStep = z.union([
  z.strictObject({ user: Utterance.nullable() }),
  z.strictObject({ agent: z.string().nullable() }),
  z.strictObject({ message: Message }),
  z.strictObject({ judge: z.array(Text) }),
  z.strictObject({ proceed: z.number().int().positive().nullable() }),
  z.strictObject({ succeed: z.string() }),
  z.strictObject({ fail: z.string() }),
  /** A function of the test, by its name. */
  z.strictObject({ inspect: z.string() }),
]);
export type SdkStep = z.infer<typeof SdkStep>;

export const SdkPlan = z.strictObject({
  /** Default: a scenario's `input` is answered once, and without one a model plays the user. */
  steps: z.array(SdkStep).min(1).optional(),
  has_success: z.boolean().default(false),
});
export type SdkPlan = z.infer<typeof SdkPlan>;

const Placed = z.strictObject({
  /** Where runs are listed, and whose variables may name a model. */
  environment: Name.default("sdk"),
  /** Laid over the environment's. Only the model's settings are read. */
  variables: z.record(VariableName, z.string()).default({}),
});

export const SdkRunInput = Placed.extend({
  ...SdkPlan.shape,
  name: Text,
  scenarios: z
    .array(
      Scenario.pick({
        scenario_id: true,
        title: true,
        description: true,
        actors: true,
        input: true,
        variables: true,
        state: true,
        expect: true,
        assertions: true,
        max_turns: true,
        timeout_seconds: true,
        warnings: true,
      }),
    )
    .min(1, "there is no scenario to run")
    .max(1000),
  trials: z.number().int().min(1).max(100).default(1),
  concurrency: z.number().int().min(1).max(100).default(8),
  ...GradingOptions.shape,
});
export type SdkRunInput = z.infer<typeof SdkRunInput>;

/** Its simulations start in the order given, scenario by scenario. */
export const SdkRun = StartedRun.extend({ simulations: z.array(z.string()) });
export type SdkRun = z.infer<typeof SdkRun>;

/** What a simulation needs of the test's process. `abandon` asks only for what the tools have done. */
export const Errand = z.object({
  number: z.number().int(),
  kind: z.enum(["reply", "inspect", "finish", "abandon"]),
  /** From 0. */
  step: z.number().int().optional(),
  transcript: z.array(Message),
});
export type Errand = z.infer<typeof Errand>;

export const Pull = z.object({ errand: Errand.optional(), is_over: z.boolean() });
export type Pull = z.infer<typeof Pull>;

export const Records = z.record(z.string(), z.array(ServiceRecord));
export type Records = z.infer<typeof Records>;

export const ErrandAnswer = z.strictObject({
  number: z.number().int(),
  reply: z.string().optional(),
  /** What an inspector or `success` found. */
  passed: z.boolean().optional(),
  /** What the agent or the function threw. */
  error: z.string().optional(),
  /** Since the last answer, in the order made. Times are relative, because two machines' clocks differ. */
  calls: z.array(
    ToolCall.extend({
      result: z.string().optional(),
      error: z.string().optional(),
      ago_ms: z.number(),
      duration_ms: z.number(),
    }),
  ),
  world: Records,
  /** Every tool that the process has wrapped. */
  tools: z.array(z.string()),
  notes: z.array(z.string()),
  warnings: z.array(z.string()).optional(),
  /** Records that a call created and a later one deleted. */
  undone: Records.optional(),
  /** What kept this from being a fair test. */
  spoilers: z.array(z.string()),
});
export type ErrandAnswer = z.infer<typeof ErrandAnswer>;

export const ToolQuestion = ToolCall.extend({
  description: z.string().optional(),
  output_schema: JsonSchema,
  world: Records,
});
export type ToolQuestion = z.infer<typeof ToolQuestion>;

export const ToolAnswer = z.object({ output: z.unknown().optional(), failure: z.string().optional() });
export type ToolAnswer = z.infer<typeof ToolAnswer>;

export const CasesInput = Placed.extend({
  task: Text,
  /** A JSON Schema for each field that a case has besides its title. */
  fields: z.record(z.string(), JsonSchema),
  count: z.number().int().min(1).max(10),
  /** Titles that are taken. */
  existing: z.array(z.string()).default([]),
  /** Why earlier cases were turned down. */
  complaints: z.array(z.string()).default([]),
});
export type CasesInput = z.infer<typeof CasesInput>;

export const Cases = z.object({ cases: z.array(z.looseObject({ title: Text })) });
export type Cases = z.infer<typeof Cases>;
