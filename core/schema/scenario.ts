import { z } from "zod";
import { Expect, modelChoice } from "./expect.ts";
import { Fault, Stub } from "./faults.ts";
import { PatternText } from "./pattern.ts";
import { Budgets } from "./statistics.ts";

export const DEFAULT_TIMEOUT_SECONDS = 300;
export const DEFAULT_MAX_TURNS = 10;

const Text = z.string().min(1);
const Mapping = z.record(z.string(), z.unknown());
const Count = z.number().int().positive();

/** Text to say, or an object to send as an event. */
export const Utterance = z.union([Text, Mapping], { error: "expected text to say, or a mapping to send as an event" });
export type Utterance = z.infer<typeof Utterance>;

export const Actor = z.strictObject({
  name: Text.default("User"),
  type: z.enum(["persona", "entity"]).default("persona"),
  style: z.enum(["cooperative", "impatient", "confused", "adversarial"]).optional(),
  role: z.string().optional(),
  objectives: z.array(Text).default([]),
  knowledge: z.unknown().optional(),
  /** How this actor opens, when another has the `initial_turn`. */
  initial_message: Text.optional(),
  /** A JSON Schema that an entity's event must fit. */
  schema: Mapping.optional(),
  answers: z.array(z.strictObject({ when: PatternText, say: Utterance })).default([]),
  ...modelChoice,
});
export type Actor = z.infer<typeof Actor>;

const STEPS = [
  /** Null leaves the words to a model. */
  z.strictObject({ user: Utterance.nullable() }),
  z.strictObject({ expect: Expect }),
  /** Null lets a model play to the end. */
  z.strictObject({ proceed: Count.nullable() }),
  /** With no criteria, the scenario's `assertions` are judged. */
  z.strictObject({ judge: z.array(Text) }),
  /** The reason, which may be empty. */
  z.strictObject({ succeed: z.string() }),
  z.strictObject({ fail: z.string() }),
] as const;
export const STEP_NAMES = STEPS.flatMap((step) => Object.keys(step.shape));
export const Step = z.union(STEPS, { error: `expected a step: one of ${STEP_NAMES.join(", ")}` });
export type Step = z.infer<typeof Step>;

/** What the agent's model is made to answer. */
export const ModelReply = z.union(
  [
    z.string(),
    z.strictObject({
      text: z.string().optional(),
      tool_calls: z.array(z.strictObject({ name: Text, arguments: Mapping.default({}) })).optional(),
    }),
  ],
  { error: "expected text, or a mapping with text and tool_calls" },
);
export type ModelReply = z.infer<typeof ModelReply>;

const Quality = z.strictObject({
  criteria: z.array(Text).min(1).optional(),
  threshold: z.number().min(0).max(100).optional(),
  ...modelChoice,
});

/** One test case, in canonical form: `files/read-scenarios.ts` folds the other spellings into it. */
export const Scenario = z
  .strictObject({
    scenario_id: Text,
    title: z.string().optional(),
    description: z.string().optional(),
    tags: z.array(Text).default([]),
    actors: z.array(Actor).default([]),
    environment: z.strictObject({ description: z.string().optional() }).optional(),
    initial_turn: z.strictObject({ actor: Text.optional(), action: Utterance }).optional(),
    input: Utterance.optional(),
    variables: Mapping.default({}),
    now: z.iso.datetime({ offset: true, error: "expected a time such as 2026-03-05T12:00:00Z" }).optional(),
    /** Starting records: service → collection → rows. */
    state: z.record(z.string(), z.record(z.string(), z.array(Mapping))).default({}),
    briefs: z.record(z.string(), z.string()).optional(),
    faults: z.array(Fault).optional(),
    stubs: z.array(Stub).optional(),
    script: z.array(Step).min(1).optional(),
    expect: Expect.optional(),
    assertions: z.array(Text).optional(),
    /** What reviewers said of earlier runs. Judges and played actors read it. */
    feedback: z.array(Text).optional(),
    /** After each turn, a judge ends a played conversation once the assertions' outcome is certain. */
    stop_when_certain: z.boolean().optional(),
    quality: z
      .union([z.boolean(), Quality], { error: "expected true, or a mapping with criteria and threshold" })
      .optional(),
    /** In order, in place of the provider's. */
    model_replies: z.array(ModelReply).min(1).optional(),
    budgets: Budgets.optional(),
    /** How many of the first trials stay out of the metrics and budgets. */
    warmup: z.number().int().nonnegative().optional(),
    max_turns: Count.optional(),
    timeout_seconds: z.number().positive().max(86_400).optional(),
    /** How long the agent must be quiet before its calls are checked. */
    settle_ms: z.number().int().nonnegative().max(600_000).optional(),
    each: z.array(Mapping).min(1, "has no rows, so the scenario would never run").optional(),
    depends_on: z.array(Text).optional(),
    trace: Text.optional(),
    /** What the reader of its file found doubtful in its checks. Each of its results carries them. */
    warnings: z.array(Text).optional(),
  })
  .meta({ id: "Scenario" });
export type Scenario = z.infer<typeof Scenario>;

/** Whether a model plays the whole conversation. An `input` that no actor has a purpose for is one message. */
export function isImprovised({ script, input, initial_turn, actors }: Scenario, hasModel: boolean): boolean {
  if (script) return false;
  if (!input && !initial_turn) return true;
  return hasModel && (!input || actors.some(({ role, objectives }) => role || objectives.length > 0));
}

/** Whether a run of these has no use for an agent. */
export function isAllImported(scenarios: Scenario[]): boolean {
  return scenarios.length > 0 && scenarios.every(({ trace }) => trace);
}
