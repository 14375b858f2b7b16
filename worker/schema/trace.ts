import { z } from "zod";

export const Message = z.object({ role: z.enum(["user", "assistant"]), content: z.string() });
export type Message = z.infer<typeof Message>;

/** A call to a service, named as its SDK names it: `elastic.search`. */
export const ToolCall = z.object({ name: z.string(), arguments: z.record(z.string(), z.unknown()) });
export type ToolCall = z.infer<typeof ToolCall>;

const Payload = z.object({
  headers: z.record(z.string(), z.string()),
  body: z.string(),
  /** The body's size in bytes, given when `body` holds less than the whole. */
  full_size: z.number().optional(),
});
export type Payload = z.infer<typeof Payload>;

const Exchange = z.object({
  request: Payload.extend({ method: z.string(), url: z.string() }),
  response: Payload.extend({ status: z.number() }),
  duration_ms: z.number(),
});

/** Milliseconds since the epoch, on the real clock. */
const at = z.number();

export const TraceEvent = z.discriminatedUnion("type", [
  Message.extend({ type: z.literal("message"), at, actor: z.string().optional() }),
  Exchange.extend({
    type: z.literal("service_call"),
    at,
    service: z.string(),
    ...ToolCall.shape,
    /** What the fake refused although the real service supports it. */
    unsupported: z.string().optional(),
  }),
  Exchange.extend({
    type: z.literal("network_call"),
    at,
    /** The method and host: `GET example.com`. */
    name: z.string(),
    outcome: z.enum(["passed_through", "refused", "unreachable"]),
  }),
  z.object({ type: z.literal("log"), at, stream: z.enum(["stdout", "stderr"]), text: z.string() }),
  z.object({ type: z.literal("note"), at, text: z.string() }),
]);
export type TraceEvent = z.infer<typeof TraceEvent>;

export const ServiceRecord = z.record(z.string(), z.unknown());
export type ServiceRecord = z.infer<typeof ServiceRecord>;

/** The net effect of a simulation on one record. `before` is null when created, `after` when deleted. */
export const Change = z.object({
  service: z.string(),
  collection: z.string(),
  id: z.string(),
  change: z.enum(["created", "updated", "deleted"]),
  before: ServiceRecord.nullable(),
  after: ServiceRecord.nullable(),
});
export type Change = z.infer<typeof Change>;
