import { z } from "zod";
import { Caveats, Override, WarningGroup } from "./caveats.ts";
import { Comparison } from "./comparison.ts";
import { Source } from "./evidence.ts";
import { Review } from "./review.ts";
import { Behaviours } from "./snapshot.ts";
import { BudgetResult, Coverage, FailureGroup, Statistics } from "./statistics.ts";
import { Change, Message, ToolCall, TraceEvent, Unseen } from "./trace.ts";
import { Verdict } from "./verdict.ts";

export { Verdict };

/** `passed` is null when the check could be found neither true nor false. */
export const CheckResult = z.object({
  name: z.string(),
  passed: z.boolean().nullable(),
  /** A judge's own, from 0 to 1. */
  confidence: z.number().optional(),
  message: z.string(),
  /** What it measured, such as `recall` and `mrr`. */
  figures: z.record(z.string(), z.number()).optional(),
});
export type CheckResult = z.infer<typeof CheckResult>;

/** Totals of answered model calls. A figure is null if it is unknown for any of them. */
export const Usage = z.object({
  model_calls: z.number().int(),
  input_tokens: z.number().nullable(),
  output_tokens: z.number().nullable(),
  cost_usd: z.number().nullable(),
});
export type Usage = z.infer<typeof Usage>;

/** A grader's score, which is null if it failed. */
export const Score = z.object({
  name: z.string(),
  score: z.number().nullable(),
  threshold: z.number().optional(),
  reason: z.string().optional(),
});
export type Score = z.infer<typeof Score>;

/** A real host whose latest answer was a failure of its own. One that is pending had merely not answered yet. */
export const Outage = z.object({ host: z.string(), what: z.string(), is_pending: z.boolean() });
export type Outage = z.infer<typeof Outage>;

export const SimulationResult = z.object({
  id: z.string(),
  run_id: z.string(),
  scenario_id: z.string(),
  title: z.string().nullable(),
  trial: z.number().int(),
  status: Verdict,
  /** Why there is no verdict, or how the agent broke down. Null when the checks tell the whole story. */
  error: z.string().nullable(),
  /** Who kept the checks from deciding: the `agent` broke down, or the `test` was not a fair one. */
  blame: z.enum(["agent", "test"]).optional(),
  /** Where its evidence came from, which decides what could be seen. Results of 0.1.0 have none. */
  source: Source.optional(),
  /** The scenario checks nothing, so a pass means only that the agent answered. */
  smoke_test: z.boolean(),
  duration_ms: z.number(),
  /** The time from each message to its reply, added up. Null if no reply came. */
  latency_ms: z.number().nullable().optional(),
  transcript: z.array(Message),
  tool_calls: z.array(ToolCall),
  /** What was not wholly seen, so that those figures are unknown. */
  unseen: z.array(Unseen).optional(),
  /** The functions that the agent offered its model, if any. */
  offered_tools: z.array(z.string()).optional(),
  /** The agent's, and that of our actors and judges. Each is left out if there was no call. */
  usage: Usage.optional(),
  own_usage: Usage.optional(),
  checks: z.array(CheckResult),
  scores: z.array(Score).optional(),
  /** The peak of the agent's processes together, measured when a check asks for it. */
  memory_mb: z.number().optional(),
  /** On a voice channel: the mean wait from the caller's last word to the agent's first sound. */
  first_audio_ms: z.number().optional(),
  /** Taken by a run that updates snapshots. */
  snapshots: Behaviours.optional(),
  outages: z.array(Outage).optional(),
  changes: z.array(Change),
  /** What a reader should know whatever the verdict: a refused host, a restart. */
  notes: z.array(z.string()),
  /** Why a pass may prove less than it seems to. In a strict run, a simulation that has any does not pass. */
  warnings: z.array(z.string()).optional(),
  /** There when a rule or a person has picked it. `status` is then what the review has left. */
  review: Review.optional(),
  trace: z.array(TraceEvent).optional(),
});
export type SimulationResult = z.infer<typeof SimulationResult>;

export const Summary = z.object({
  total: z.number().int(),
  passed: z.number().int(),
  failed: z.number().int(),
  errored: z.number().int(),
  pass_rate: z.number().nullable(),
  pass_k: z.record(z.string(), z.number().nullable()),
  ...Caveats.shape,
});
export type Summary = z.infer<typeof Summary>;

export const Report = z.object({
  run_id: z.string(),
  seed: z.string(),
  sandbox: z.string(),
  environment: z.string(),
  /** Simulations planned. A cancelled run has results for fewer. */
  planned: z.number().int(),
  summary: Summary,
  statistics: Statistics,
  budgets: z.array(BudgetResult),
  failure_groups: z.array(FailureGroup),
  /** Left out when there are none. A warning that an error quotes is found there. */
  warning_groups: z.array(WarningGroup).optional(),
  /** The verdicts that people changed. Left out when there are none. */
  overrides: z.array(Override).optional(),
  coverage: z.array(Coverage),
  /** With a baseline, when one was named. */
  comparison: Comparison.optional(),
  /** Failures that the baseline had too do not count against the run. */
  only_regressions: z.boolean().optional(),
  simulations: z.array(SimulationResult),
});
export type Report = z.infer<typeof Report>;
