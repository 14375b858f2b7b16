import { z } from "zod";
import { Verdict } from "./verdict.ts";

/** Counts of the simulations whose verdict should not be taken at face value. Each is left out when it is zero. */
export const Caveats = z.object({
  /** Those whose verdict a person changed. */
  overridden: z.number().int().optional(),
  /** Those that have a warning. */
  warned: z.number().int().optional(),
});
export type Caveats = z.infer<typeof Caveats>;

/** One warning, and all that have it. */
export const WarningGroup = z.object({
  message: z.string(),
  scenario_ids: z.array(z.string()),
  simulation_ids: z.array(z.string()),
});
export type WarningGroup = z.infer<typeof WarningGroup>;

/** A verdict that a person changed. */
export const Override = z.object({
  simulation_id: z.string(),
  scenario_id: z.string(),
  trial: z.number().int(),
  from: Verdict,
  to: Verdict,
  by: z.string(),
  feedback: z.string().optional(),
});
export type Override = z.infer<typeof Override>;
