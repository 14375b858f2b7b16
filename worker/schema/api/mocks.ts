import { z } from "zod";
import { ServiceRecord } from "../trace.ts";

export const MockInput = z.strictObject({
  service: z.string(),
  state: z.record(z.string(), z.array(ServiceRecord)).default({}),
  /** Whose dataset to serve. */
  environment_id: z.string().optional(),
});
export type MockInput = z.infer<typeof MockInput>;
