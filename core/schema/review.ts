import { z } from "zod";
import { Verdict } from "./verdict.ts";

/** Which simulations of a run are put before a person, and whether the run waits for them. */
export const ReviewPolicy = z.strictObject({
  /** A judge's confidence under this is low. 0 switches the rule off. */
  confidence_below: z.number().min(0).max(1).default(0.7),
  /** A judge and a state check that disagree. */
  disagreement: z.boolean().default(true),
  /** Of the rest, drawn from the run's seed. */
  share: z.number().min(0).max(1).default(0),
  wait_seconds: z
    .number()
    .int()
    .min(0)
    .max(30 * 86_400)
    .default(0),
  /** What becomes of a verdict that nobody has reviewed when the wait ends. */
  on_timeout: z.enum(["keep", "fail", "error"]).default("keep"),
  max_reruns: z.number().int().min(0).max(10).default(2),
});
export type ReviewPolicy = z.infer<typeof ReviewPolicy>;

export const ReviewState = z.enum(["pending", "rerunning", "confirmed", "edited", "rejected", "timed_out"]);
export type ReviewState = z.infer<typeof ReviewState>;

export const DecisionInput = z
  .strictObject({
    /** `reject` leaves the simulation with no verdict. */
    action: z.enum(["confirm", "reject", "edit"]),
    status: Verdict.optional(),
    feedback: z.string().trim().min(1).max(4000).optional(),
    /** Runs it again, with the feedback given to its judge and actors. */
    rerun: z.boolean().default(false),
  })
  .refine(
    ({ action, status }) => (action === "edit") === (status !== undefined),
    "give status with edit, and only then",
  )
  .refine(({ action, feedback }) => action !== "reject" || feedback, "a rejection needs feedback")
  .refine(({ action, rerun }) => action === "reject" || !rerun, "only a rejection can run a simulation again");
export type DecisionInput = z.infer<typeof DecisionInput>;

export const Decision = z.object({
  action: z.enum(["confirm", "reject", "edit", "timeout"]),
  /** The name of the key or the signed-in person. Null for a timeout. */
  by: z.string().nullable(),
  at: z.string(),
  /** The status that it left. */
  status: Verdict,
  feedback: z.string().optional(),
  /** The simulation that a rejection started. */
  rerun: z.string().optional(),
  /** The re-run on which it was made, when that is not this simulation. */
  on: z.string().optional(),
});
export type Decision = z.infer<typeof Decision>;

export const REASONS = {
  low_confidence: "the judge was unsure",
  disagreement: "the judge and a state check disagree",
  sampled: "drawn at random",
  rerun: "run again after a rejection",
  manual: "chosen by a reviewer",
};

export const Review = z.object({
  state: ReviewState,
  reasons: z.array(z.enum(Object.keys(REASONS) as (keyof typeof REASONS)[])),
  original: z.object({ status: Verdict, error: z.string().nullable() }),
  /** What the judges alone decided. Null if there were none, or they could not. */
  judge: Verdict.nullable(),
  /** For a re-run: the simulation that was first rejected, whose verdict this one decides. */
  origin: z.string().optional(),
  decisions: z.array(Decision),
});
export type Review = z.infer<typeof Review>;

export const ReviewItem = Review.extend({
  simulation_id: z.string(),
  run_id: z.string(),
  scenario_id: z.string(),
  trial: z.number().int(),
  status: Verdict,
  created_at: z.string(),
});
export type ReviewItem = z.infer<typeof ReviewItem>;

/** Over the simulations that a judge and a person have both decided. */
export const Agreement = z.object({
  pending: z.number().int(),
  compared: z.number().int(),
  agreed: z.number().int(),
  rate: z.number().nullable(),
  /** The judge passed what the person did not, and the reverse. */
  judge_too_lenient: z.number().int(),
  judge_too_strict: z.number().int(),
});
export type Agreement = z.infer<typeof Agreement>;

export function describeDecision({ action, by, status, feedback, on }: Decision): string {
  const what = {
    confirm: `${by} confirmed ${status}`,
    edit: `${by} changed the verdict to ${status}`,
    reject: `${by} rejected the verdict`,
    timeout: `Nobody reviewed it in time, and it is ${status}`,
  };
  return `${what[action]}${on ? " on a re-run" : ""}${feedback ? `: ${feedback}` : "."}`;
}
