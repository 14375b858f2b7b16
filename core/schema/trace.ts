import { z } from "zod";
import { EvidenceKind } from "./evidence.ts";
import { Caller } from "./models.ts";

export const Message = z.object({ role: z.enum(["user", "assistant"]), content: z.string() });
export type Message = z.infer<typeof Message>;

/** A function that a model called, or a call to a service, named as its SDK names it: `elastic.search`. */
export const ToolCall = z.object({ name: z.string(), arguments: z.record(z.string(), z.unknown()) });
export type ToolCall = z.infer<typeof ToolCall>;

export const FunctionCall = ToolCall.extend({ id: z.string().optional() });
export type FunctionCall = z.infer<typeof FunctionCall>;

/** `call` is the id of the call that it answers or, where calls have none, the function's name. */
export const ToolResult = z.object({ call: z.string(), content: z.string() });
export type ToolResult = z.infer<typeof ToolResult>;

/** `input` includes the cached tokens, and `output` those of reasoning. */
export const Tokens = z.object({
  input: z.number(),
  output: z.number(),
  cache_read: z.number(),
  cache_write: z.number(),
});
export type Tokens = z.infer<typeof Tokens>;

/** A call to a model, the same for every provider. */
export const ModelCall = z.object({
  protocol: z.string(),
  model: z.string().nullable(),
  text: z.string(),
  /** The functions on offer. */
  tools: z.array(z.string()),
  tool_calls: z.array(FunctionCall),
  tool_results: z.array(ToolResult),
  tokens: Tokens.nullable(),
  cost_usd: z.number().nullable(),
  /** A failure that the provider reported in mid-stream. */
  error: z.string().optional(),
  /** Why the call could not be understood, and so may hide tool calls. */
  unread: z.string().optional(),
});
export type ModelCall = z.infer<typeof ModelCall>;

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

/** What made a reply up, where no state or rule of the service decided it. */
export const Improviser = z.enum(["model", "example"]);
export type Improviser = z.infer<typeof Improviser>;

/** What a fault or a stub of the scenario did to a call. */
const injected = z.string().optional();

/** How `injected` begins when a stub answered. Stored traces have it, so it cannot change. */
export const STUBBED = "stub: ";
export const isStubbed = (event: { injected?: string }): boolean => event.injected?.startsWith(STUBBED) ?? false;

/** Milliseconds since the epoch, on the real clock. */
const at = z.number();

/** The id of the step that it was part of. */
const within = z.string().optional();

/** What a recording does not show, so that no check may take it for absent. */
export const Unseen = z.enum(["messages", "calls", "arguments", "time"]);
export type Unseen = z.infer<typeof Unseen>;

export const ToolDefinition = z.object({
  name: z.string(),
  description: z.string().optional(),
  parameters: z.record(z.string(), z.unknown()).optional(),
});
export type ToolDefinition = z.infer<typeof ToolDefinition>;

const Work = z.object({ at, duration_ms: z.number().optional(), error: z.string().optional(), within });

export const MediaKind = z.enum(["audio", "screenshot"]);
export type MediaKind = z.infer<typeof MediaKind>;

/** The `actor` of a message that an SDK script wrote in the place of the user or the agent. */
export const SCRIPT = "the script";

export const TraceEvent = z.discriminatedUnion("type", [
  Message.extend({ type: z.literal("message"), at, actor: z.string().optional() }),
  Exchange.extend({
    type: z.literal("service_call"),
    at,
    service: z.string(),
    ...ToolCall.shape,
    /** The calls inside a batch, which are tool calls too. */
    parts: z.array(ToolCall).optional(),
    /** What the fake refused although the real service supports it. */
    unsupported: z.string().optional(),
    injected,
    improvised: Improviser.optional(),
    /** A login or the like, which is no tool call. */
    handshake: z.literal(true).optional(),
  }),
  Exchange.extend({
    type: z.literal("network_call"),
    at,
    /** The method and host: `GET example.com`. */
    name: z.string(),
    outcome: z.enum(["passed_through", "refused", "unreachable", "injected"]),
    injected,
  }),
  /** From a service to the agent. */
  Exchange.extend({ type: z.literal("webhook"), at, name: z.string() }),
  Exchange.extend({ type: z.literal("model_call"), at, by: Caller, replayed: z.boolean(), within, ...ModelCall.shape }),
  /** A function call known from a recording or a span. One that the gateway saw is in its `model_call`. */
  Work.extend({
    type: z.literal("tool_call"),
    ...FunctionCall.shape,
    lacks_arguments: z.literal(true).optional(),
    result: z.string().optional(),
  }),
  /** A stretch of the agent's own work. Of kind `tool`, it is the running of a call that is counted elsewhere. */
  Work.extend({
    type: z.literal("step"),
    id: z.string(),
    kind: z.enum(["agent", "workflow", "tool"]),
    name: z.string(),
  }),
  /** Opens the trace of a conversation that happened elsewhere. */
  z.object({
    type: z.literal("recording"),
    at,
    format: z.string(),
    unseen: z.array(Unseen),
    system: z.string().optional(),
    tools: z.array(ToolDefinition).optional(),
  }),
  /** What one side said aloud, or the agent's page. The API serves the file at `path`. */
  z.object({
    type: z.literal("media"),
    at,
    kind: MediaKind,
    role: Message.shape.role,
    path: z.string().regex(/^\/api\/v1\/simulations\/[\w-]+\/media\/[\w-]+\.\w+$/),
  }),
  /** Something was missed or not understood, so these kinds of evidence are partial. */
  z.object({ type: z.literal("gap"), at, kinds: z.array(EvidenceKind), reason: z.string() }),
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
  /** The service's own doing, such as an event or a derived total. */
  bookkeeping: z.literal(true).optional(),
});
export type Change = z.infer<typeof Change>;

/** Says where a trace came from, and what it lacks. */
export function describeRecording({ format, unseen }: Extract<TraceEvent, { type: "recording" }>): string {
  const words = {
    messages: "all that was said",
    calls: "all tool calls",
    arguments: "the calls' arguments",
    time: "times",
  };
  const lacking = [...unseen.map((what) => words[what]), "what changed in any service"];
  return `Read from ${format}. It does not show ${new Intl.ListFormat("en", { type: "disjunction" }).format(lacking)}.`;
}

/** A model call of which nothing has been read. */
export function blankCall(protocol: ModelCall["protocol"]): ModelCall {
  return { protocol, model: null, text: "", tools: [], tool_calls: [], tool_results: [], tokens: null, cost_usd: null };
}
