import { z } from "zod";
import { Tally } from "./statistics.ts";

export const ScenarioChange = z.object({
  scenario_id: z.string(),
  change: z.enum(["newly_failing", "worse", "errored", "missing", "newly_passing", "better", "added", "unchanged"]),
  is_regression: z.boolean(),
  /** Null when the run does not have the scenario. */
  before: Tally.nullable(),
  after: Tally.nullable(),
  p_value: z.number().nullable(),
  /** What went wrong in the later run. */
  reason: z.string().nullable(),
});
export type ScenarioChange = z.infer<typeof ScenarioChange>;

const Shown = z.object({ simulation_id: z.string().nullable(), trial: z.number().int(), status: z.string() });

export const Diff = z.object({
  scenario_id: z.string(),
  before: Shown,
  after: Shown,
  /** False when a report has no trace, so that its calls are listed ahead of its messages. */
  in_order: z.boolean(),
  /** How many steps the two share before they part. */
  shared_steps: z.number().int(),
  /** From where they part. Empty if they never do. */
  rows: z.array(z.object({ before: z.string().nullable(), after: z.string().nullable(), same: z.boolean() })),
});
export type Diff = z.infer<typeof Diff>;

const Side = Tally.extend({ run_id: z.string(), not_run: z.number().int() });

export const Comparison = z.object({
  before: Side,
  after: Side,
  regressed: z.boolean(),
  /** Of the scenarios with a verdict in both runs. Null when there is none. */
  p_value: z.number().nullable(),
  /** Whether the difference is more than noise: `p_value` is under 0.05. */
  significant: z.boolean(),
  /** What needs attention comes first. */
  scenarios: z.array(ScenarioChange),
  diff: Diff.optional(),
});
export type Comparison = z.infer<typeof Comparison>;
