import { z } from "zod";
import { ReviewPolicy } from "./review.ts";

/** The options that any run takes, whether a request, a schedule, a webhook or an import starts it. */
export const GradingOptions = z.object({
  review: ReviewPolicy.optional(),
  /** A simulation that has a warning is errored, and does not pass. */
  strict: z.boolean().optional(),
});

/**
 * The options that go unchanged, and under these names, from a request to each of the run's simulations. The compiler
 * asks for a new one in `KEPT_BY` below and in `cli/run-options.ts`.
 */
export const RunOptions = GradingOptions.extend({
  /** Each turn that a model would play waits for `POST /simulations/{id}/turn`. */
  interactive: z.boolean().optional(),
  /** Cancels the run once its ended simulations have spent more on models, the agent's and ours together. */
  max_cost_usd: z.number().positive().optional(),
});
export type RunOptions = z.infer<typeof RunOptions>;

/** A run that is made from an earlier one. `rejection` is one trial that a reviewer has run again. */
export type FollowUp = "rerun" | "regrade" | "rejection";

const KEPT_BY: Record<keyof RunOptions, FollowUp[]> = {
  review: ["rerun", "rejection"],
  strict: ["rerun", "regrade", "rejection"],
  interactive: [],
  max_cost_usd: ["rerun"],
};

/** The options in a request or, with `followUp`, those of an earlier run that such a run keeps. */
export function runOptionsOf(from: RunOptions, followUp?: FollowUp): RunOptions {
  const names = (Object.keys(KEPT_BY) as (keyof RunOptions)[]).filter(
    (name) => !followUp || KEPT_BY[name].includes(followUp),
  );
  return Object.fromEntries(names.map((name) => [name, from[name]]));
}
