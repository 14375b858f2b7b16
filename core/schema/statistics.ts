import { z } from "zod";
import { Caveats } from "./caveats.ts";

export const Metric = z.enum(["latency_ms", "turns", "tool_calls", "tokens", "cost_usd", "score", "first_audio_ms"]);
export type Metric = z.infer<typeof Metric>;

export const Statistic = z.enum(["mean", "median", "min", "max", "p95", "p99", "stddev"]);
export type Statistic = z.infer<typeof Statistic>;

const each = <Key extends string, Value extends z.ZodType>(keys: Key[], value: Value) =>
  z.strictObject(Object.fromEntries(keys.map((key) => [key, value])) as Record<Key, Value>);

const Limits = each(Statistic.options, z.number().nonnegative().optional()).refine(
  (limits) => Object.keys(limits).length > 0,
  `needs a limit on one of ${Statistic.options.join(", ")}`,
);

/** Limits on a scenario's figures across its trials. */
export const Budgets = each(Metric.options, Limits.optional());
export type Budgets = z.infer<typeof Budgets>;

/** Over the `count` simulations whose figure is known. The `unknown` ones are left out, not taken as zero. */
export const Distribution = each(Statistic.options, z.number().nullable()).extend({
  count: z.number().int(),
  unknown: z.number().int(),
});
export type Distribution = z.infer<typeof Distribution>;

const UNMEASURED = { ...Object.fromEntries(Statistic.options.map((name) => [name, null])), count: 0, unknown: 0 };

/** Reports of earlier versions have no `first_audio_ms`. */
export const Metrics = each(Metric.options, Distribution).extend({
  first_audio_ms: Distribution.default(UNMEASURED as Distribution),
});
export type Metrics = z.infer<typeof Metrics>;

/** At 95% confidence. */
export const Interval = z.object({ low: z.number(), high: z.number() });
export type Interval = z.infer<typeof Interval>;

export const Tally = z.object({
  passed: z.number().int(),
  failed: z.number().int(),
  errored: z.number().int(),
  pass_rate: z.number().nullable(),
  ...Caveats.shape,
});
export type Tally = z.infer<typeof Tally>;

export const ScenarioStatistics = Tally.extend({
  scenario_id: z.string(),
  pass_rate_interval: Interval.nullable(),
  /** It both passed and failed. */
  flaky: z.boolean(),
  /** Left out for a single trial. */
  metrics: Metrics.optional(),
});
export type ScenarioStatistics = z.infer<typeof ScenarioStatistics>;

export const Statistics = z.object({
  /** For these same scenarios, run again. */
  pass_rate_interval: Interval.nullable(),
  /** For other scenarios like these, allowing for the likeness of one scenario's trials. */
  interval_across_scenarios: Interval.nullable(),
  /** How many warm-up trials the metrics leave out. */
  warmup: z.number().int(),
  metrics: Metrics,
  scenarios: z.array(ScenarioStatistics),
});
export type Statistics = z.infer<typeof Statistics>;

export const BudgetResult = z.object({
  scenario_id: z.string(),
  metric: Metric,
  statistic: Statistic,
  limit: z.number(),
  value: z.number().nullable(),
  /** Null when it cannot be decided. */
  passed: z.boolean().nullable(),
  message: z.string(),
});
export type BudgetResult = z.infer<typeof BudgetResult>;

export const Explanation = z.object({ account: z.string().min(1), suggested_fix: z.string().min(1) });
export type Explanation = z.infer<typeof Explanation>;

export const FailureGroup = z.object({
  status: z.enum(["failed", "errored"]),
  /** What its members' messages have in common. */
  cause: z.string(),
  /** The first member's whole message. */
  example: z.string(),
  scenario_ids: z.array(z.string()),
  simulation_ids: z.array(z.string()),
  /** A model's, once one has been asked for. */
  explanation: Explanation.optional(),
});
export type FailureGroup = z.infer<typeof FailureGroup>;

/** `service` is null for the tools that the agent offered its model. */
export const Coverage = z.object({
  service: z.string().nullable(),
  reached: z.array(z.string()),
  unreached: z.array(z.string()),
});
export type Coverage = z.infer<typeof Coverage>;

export const Trend = z.object({
  metric: z.enum(["pass_rate", ...Metric.options]),
  /** Null with fewer than two figures. */
  direction: z.enum(["improving", "stable", "degrading"]).nullable(),
  older: z.number().nullable(),
  newer: z.number().nullable(),
  /** One for each run, oldest first. */
  values: z.array(z.number().nullable()),
});
export type Trend = z.infer<typeof Trend>;

export const Trends = z.object({
  runs: z.array(z.object({ id: z.string(), created_at: z.string(), errored: z.number().int(), ...Caveats.shape })),
  trends: z.array(Trend),
});
export type Trends = z.infer<typeof Trends>;
