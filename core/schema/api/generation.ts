import { z } from "zod";
import { Usage } from "../report.ts";
import { FileKind } from "./scenario-sets.ts";

export const MOST_GENERATED = 10;

export const GenerationInput = z.strictObject({
  environment_id: z.string().min(1),
  /** `security` and `conversation` need no model. */
  mode: z.enum(["new", "variants", "security", "conversation"]).default("new"),
  /** How many new scenarios, or how many variants of each. */
  num: z.number().int().min(1).max(MOST_GENERATED).default(5),
  /** For `variants`: the text of a file of scenarios. */
  source: z.string().min(1).optional(),
  /** For `conversation`. */
  simulation_id: z.string().min(1).optional(),
  /** Scenarios that exist already. New ones take other ids, and test other things. */
  existing: z.array(z.object({ id: z.string(), title: z.string().nullable() })).default([]),
  /** Leaves out the grader that comes with new scenarios. */
  has_graders: z.boolean().default(false),
  /** The set to add the files to. Its scenarios and graders count as existing. */
  scenario_set_id: z.string().min(1).optional(),
});
export type GenerationInput = z.infer<typeof GenerationInput>;

export const Generation = z.object({
  files: z.array(z.object({ kind: FileKind, name: z.string(), source: z.string() })),
  /** What could not be made. */
  warnings: z.array(z.object({ severity: z.literal("warning"), message: z.string() })),
  usage: Usage.optional(),
});
export type Generation = z.infer<typeof Generation>;
