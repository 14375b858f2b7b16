import { z } from "zod";
import { Problem } from "../error.ts";
import { Name, Time } from "./common.ts";

export const FileKind = z.enum(["scenarios", "graders", "snapshots"]);
export type FileKind = z.infer<typeof FileKind>;

export const FileName = z
  .string()
  .max(200)
  .regex(
    /^(?!.*(^|\/)\.{0,2}\/)[^\p{Cc}\\]+\.(ya?ml|json)$/iu,
    "expected a relative name that ends in .yaml, .yml or .json",
  );

/** A file is kept as it was written, comments and all. */
export const SourceInput = z.strictObject({ source: z.string().max(600_000) });

const Files = z.array(SourceInput.extend({ name: FileName })).max(5000);

/** A list of files that is given replaces those that the set has, all at once or not at all. */
export const ScenarioSetInput = z.strictObject({
  name: Name,
  scenarios: Files.optional(),
  graders: Files.optional(),
  snapshots: Files.optional(),
});
export type ScenarioSetInput = z.infer<typeof ScenarioSetInput>;

export const ScenarioSet = z.object({
  id: z.string(),
  name: z.string(),
  scenario_count: z.number().int(),
  grader_count: z.number().int(),
  created_at: Time,
});
export type ScenarioSet = z.infer<typeof ScenarioSet>;

/** A scenario or a grader that a file holds. `title` is a grader's type. */
export const Entry = z.object({ id: z.string(), title: z.string().nullable(), tags: z.array(z.string()) });
export type Entry = z.infer<typeof Entry>;

export const SetFile = z.object({ name: z.string(), source: z.string(), entries: z.array(Entry), updated_at: Time });
export type SetFile = z.infer<typeof SetFile>;

export const ValidationInput = SourceInput.extend({
  kind: FileKind.default("scenarios"),
  name: FileName.default("scenario.yaml"),
  /** Checks the scenarios against this environment's config too. */
  environment_id: z.string().optional(),
});

export const Validation = z.object({ problems: z.array(Problem), entries: z.array(Entry) });
export type Validation = z.infer<typeof Validation>;
