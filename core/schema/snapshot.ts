import { z } from "zod";

const Calls = z.array(z.strictObject({ name: z.string(), arguments: z.record(z.string(), z.unknown()) }));

/** What a `snapshot` check compares, with markers in place of the ids and times that differ from run to run. */
export const Behaviour = z.strictObject({
  /** An older snapshot was written with fewer kinds of marker, and is compared as it was written. */
  version: z.literal([2, 3]).optional(),
  tool_calls: Calls,
  /** To hosts that have no fake, if there were any. */
  network_calls: Calls.optional(),
  replies: z.array(z.string()),
  changes: z.array(z.string()),
});
export type Behaviour = z.infer<typeof Behaviour>;

/** By name. */
export const Behaviours = z.record(z.string(), Behaviour);
export type Behaviours = z.infer<typeof Behaviours>;
