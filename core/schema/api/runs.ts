import { z } from "zod";
import { Caveats } from "../caveats.ts";
import { Target, VariableName } from "../config.ts";
import { Problem } from "../error.ts";
import { Grader } from "../grader.ts";
import { ModelMode, RecordingsName } from "../models.ts";
import { Verdict } from "../report.ts";
import { GradingOptions, RunOptions } from "../run-options.ts";
import { Scenario } from "../scenario.ts";
import { Behaviours } from "../snapshot.ts";
import { Message } from "../trace.ts";
import { PageQuery, Time } from "./common.ts";
import { TraceFile } from "./traces.ts";

const Variables = z.record(VariableName, z.string());

/** What to run, as a schedule or a webhook keeps it. Environments and sets may be given by name. */
export const RunPlan = z.strictObject({
  environment_id: z.string().min(1),
  scenario_set_id: z.string().min(1),
  /** An id or a tag, which runs with the config it was pushed with. Default: the newest code and config. */
  version_id: z.string().min(1).optional(),
  /** Only the scenarios that have any of these. */
  tags: z.array(z.string()).default([]),
  trials: z.number().int().min(1).max(10_000).default(1),
  concurrency: z.number().int().min(1).max(100_000).default(8),
  ...GradingOptions.shape,
});
export type RunPlan = z.infer<typeof RunPlan>;

export const RunInput = RunPlan.partial({ scenario_set_id: true }).extend({
  /** In place of a scenario set. */
  scenarios: z.array(Scenario).min(1).optional(),
  /** In place of the set's. */
  graders: z.array(Grader).optional(),
  /** The files that scenarios name in `trace`. */
  traces: z.array(TraceFile).optional(),
  /** What `snapshot` checks compare with, in place of the set's. */
  snapshots: Behaviours.optional(),
  /** Takes snapshots in place of comparing them. They are in each result, and are saved in the set if there is one. */
  update_snapshots: z.boolean().optional(),
  ...RunOptions.shape,
  seed: z.string().min(1).optional(),
  /** Replaces the variable `payload` in the scenarios that have one. */
  payload: z.unknown().optional(),
  /** For this run alone, laid over the environment's. They fill `${VAR}` and all reach the agent. */
  variables: Variables.default({}),
  /** These only fill `${VAR}`. */
  shell: Variables.default({}),
  /** Default: `live`. `record` keeps every model call under the run's id. */
  models: ModelMode.optional(),
  /** What `replay` answers from: the id of a run that recorded, or a name that recordings were put under. */
  recordings: RecordingsName.optional(),
  /** A folder that the embedded host has registered, in place of a code version. The run ends when that host does. */
  local_folder: z.string().optional(),
});
export type RunInput = z.infer<typeof RunInput>;

export const RerunInput = z.strictObject({
  /** `failures` is every scenario with a trial that failed, errored or never ran. */
  only: z.enum(["failures", "all"]).default("failures"),
  /** Default: the code, config and variables that the first run had. */
  version_id: z.string().min(1).optional(),
});
export type RerunInput = z.infer<typeof RerunInput>;

export const RegradeInput = z.strictObject({
  /** The set whose graders, `assertions` and `quality` to use, as they are now. Default: the run's own, if it has one. */
  scenario_set_id: z.string().min(1).optional(),
  /** In place of the set's. */
  graders: z.array(Grader).optional(),
});
export type RegradeInput = z.infer<typeof RegradeInput>;

/** An interactive simulation's wait for the user's next message. */
export const Prompted = z.object({ transcript: z.array(Message), has_model: z.boolean() });
export type Prompted = z.infer<typeof Prompted>;

export const Cue = z
  .strictObject({
    action: z.enum(["say", "model", "end"]),
    text: z.string().min(1).optional(),
    /** The length of the transcript that this answers, so that a repeat is not said twice. */
    after: z.number().int().min(0),
  })
  .refine(({ action, text }) => (action === "say") === (text !== undefined), "give text with say, and only then");
export type Cue = z.infer<typeof Cue>;

export const Run = z.object({
  id: z.string(),
  environment_id: z.string(),
  environment_name: z.string(),
  version_id: z.string().nullable(),
  scenario_set_id: z.string().nullable(),
  scenario_set_name: z.string().nullable(),
  trigger: z.enum(["manual", "rerun", "regrade", "import", "webhook", "schedule"]),
  /** The run, webhook or schedule that it came from. */
  trigger_id: z.string().nullable(),
  status: z.enum(["running", "completed", "cancelled"]),
  sandbox: z.string(),
  seed: z.string(),
  trials: z.number().int(),
  concurrency: z.number().int(),
  /** Simulations planned. A cancelled run has results only for those that had started. */
  total: z.number().int(),
  passed: z.number().int(),
  failed: z.number().int(),
  errored: z.number().int(),
  ...Caveats.shape,
  /** The worst of its budgets. Null until it ends, and when it has none. */
  budgets: z.enum(["met", "missed", "undecided"]).nullable(),
  created_at: Time,
  finished_at: Time.nullable(),
});
export type Run = z.infer<typeof Run>;

export const RunQuery = PageQuery.extend({
  environment_id: z.string().optional(),
  scenario_set_id: z.string().optional(),
  status: Run.shape.status.optional(),
});
export type RunQuery = z.infer<typeof RunQuery>;

export const StartedRun = Run.extend({ warnings: z.array(Problem) });
export type StartedRun = z.infer<typeof StartedRun>;

/** Exactly what a run used, with variables and rows of `each` filled in, and secrets masked. */
export const Snapshot = z.object({
  target: Target,
  scenarios: z.array(Scenario),
  graders: z.array(Grader).optional(),
  datasets: z.array(z.object({ service: z.string(), name: z.string(), sha256: z.string() })),
});
export type Snapshot = z.infer<typeof Snapshot>;

const Trial = z.object({ id: z.string(), scenario_id: z.string(), trial: z.number().int() });

export const SimulationBrief = Trial.extend({
  status: Verdict,
  duration_ms: z.number(),
  /** A person changed its verdict. */
  overridden: z.boolean().optional(),
  /** It has a warning. */
  warned: z.boolean().optional(),
});
export type SimulationBrief = z.infer<typeof SimulationBrief>;

export const SimulationQuery = PageQuery.extend({ status: Verdict.optional(), scenario_id: z.string().optional() });
export type SimulationQuery = z.infer<typeof SimulationQuery>;

export const Progress = z.object({
  status: Run.shape.status,
  /** Why the run cancelled itself. */
  stopped: z.string().optional(),
  /** There while the run waits for people. */
  review: z.object({ open: z.number().int(), until: Time }).optional(),
  running: z.array(Trial),
  /** Simulations in the order they ended, leaving out the first `after`. */
  finished: z.array(SimulationBrief),
});
export type Progress = z.infer<typeof Progress>;

export const ReviewQuery = PageQuery.extend({
  state: z.enum(["pending", "decided", "all"]).default("pending"),
  run_id: z.string().optional(),
});
export type ReviewQuery = z.infer<typeof ReviewQuery>;
