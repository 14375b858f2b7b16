import { z } from "zod";
import { modelChoice } from "./expect.ts";

const Text = z.string().min(1);

const common = {
  name: Text.optional(),
  description: z.string().optional(),
  /** Without one, the score does not affect the verdict. */
  threshold: z.number().min(0).max(1).optional(),
};

const Python = z.strictObject({ ...common, type: z.literal("python"), source: Text });

const ScoreModel = z.strictObject({
  ...common,
  ...modelChoice,
  type: z.literal("score_model"),
  messages: z
    .array(z.strictObject({ role: z.enum(["system", "developer", "user", "assistant"]), content: Text }))
    .min(1),
});

const Multi = z.strictObject({
  ...common,
  type: z.literal("multi"),
  graders: z.record(Text, z.discriminatedUnion("type", [Python, ScoreModel])),
  calculate_output: Text,
});

/** Something that scores every simulation of a scenario set. */
export const Grader = z.discriminatedUnion("type", [Python, ScoreModel, Multi]);
export type Grader = z.infer<typeof Grader>;
