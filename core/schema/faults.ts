import { z } from "zod";

const Text = z.string().min(1);
const Status = z.number().int().min(200).max(599);

/** Which calls a fault or a stub is for. All that is given must fit, and `*` stands for anything. */
const aim = {
  tool: Text.optional(),
  method: Text.optional(),
  host: Text.optional(),
  path: z.string().regex(/^[/*]/, "expected a path such as /v1/refunds, with * for anything").optional(),
  /** Arguments that the tool call must contain. */
  args: z.record(z.string(), z.unknown()).optional(),
};
export type Aim = z.infer<z.ZodObject<typeof aim>>;

const isAimed = ({ tool, path, host }: Aim): boolean => Boolean(tool ?? path ?? host);
const UNAIMED = "needs a tool, a path or a host";

export const Fault = z
  .strictObject({
    ...aim,
    type: z.enum(["error", "timeout", "slow", "corrupt", "lost_reply"]),
    status: Status.optional(),
    probability: z.number().min(0).max(1).optional(),
    times: z.number().int().positive().optional(),
    /** How many matching calls go through before the first fault. */
    after: z.number().int().nonnegative().optional(),
    delay_ms: z.number().nonnegative().max(86_400_000).optional(),
    /** In seconds. */
    retry_after: z.number().int().nonnegative().optional(),
    message: z.string().optional(),
  })
  .refine(isAimed, UNAIMED);
export type Fault = z.infer<typeof Fault>;

export const StubReply = z.strictObject({
  status: Status.default(200),
  headers: z
    .record(z.string().regex(/^[\w-]+$/, "is not a header's name"), z.string().regex(/^[ -~]*$/, "is not ASCII text"))
    .default({}),
  /** Text is sent as it is, and anything else as JSON. */
  body: z.unknown().optional(),
});
export type StubReply = z.infer<typeof StubReply>;

/** The last of its replies is repeated. */
export const Stub = z.strictObject({ ...aim, replies: z.array(StubReply).min(1) }).refine(isAimed, UNAIMED);
export type Stub = z.infer<typeof Stub>;

export function describeAim({ tool, method, host = "", path = "" }: Aim): string {
  return [tool, method, host + path].filter(Boolean).join(" ");
}
