import { z } from "zod";
import { Caveats } from "../caveats.ts";
import { SimulationResult } from "../report.ts";
import { Time } from "./common.ts";

/** As much of a JSON report as a comparison reads, so that one from any version will do. */
export const SavedReport = z.object({
  run_id: z.string(),
  planned: z.number().int().optional(),
  simulations: z
    .array(
      SimulationResult.pick({ scenario_id: true, trial: true, status: true }).extend(
        SimulationResult.pick({
          id: true,
          error: true,
          checks: true,
          transcript: true,
          tool_calls: true,
          trace: true,
          warnings: true,
          review: true,
        }).partial().shape,
      ),
    )
    .min(1),
});
export type SavedReport = z.infer<typeof SavedReport>;

/** A run's id, a baseline's name, or a report. */
const Compared = z.union([z.string().min(1), SavedReport]);
export type Compared = z.infer<typeof Compared>;

export const ComparisonInput = z.strictObject({
  before: Compared,
  after: Compared,
  /** Compares these scenarios alone. */
  only: z.array(z.string()).optional(),
  /** Adds this scenario's side-by-side diff. */
  scenario_id: z.string().optional(),
});
export type ComparisonInput = z.infer<typeof ComparisonInput>;

export const Baseline = z.object({ name: z.string(), run_id: z.string(), saved_at: Time, ...Caveats.shape });
export type Baseline = z.infer<typeof Baseline>;
