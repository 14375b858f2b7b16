import { z } from "zod";
import { ServiceRecord } from "../trace.ts";

export const MockInput = z.strictObject({
  service: z.string(),
  state: z.record(z.string(), z.array(ServiceRecord)).default({}),
  /** As a service's `config` in a target. */
  config: z.record(z.string(), z.unknown()).default({}),
  now: z.iso.datetime({ offset: true }).optional(),
  /** For a model to play it from. */
  description: z.string().optional(),
  /** Make it from the spec that the environment has for it. */
  openapi: z.boolean().optional(),
  /** Whose dataset or spec to serve. */
  environment_id: z.string().optional(),
});
export type MockInput = z.infer<typeof MockInput>;
