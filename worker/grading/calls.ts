import { isStubbed, type ToolCall, type TraceEvent } from "../../core/schema/trace.ts";
import { EMBEDDINGS, isFree } from "../../core/schema/usage.ts";

export interface SeenCall extends ToolCall {
  /** It is no step of its own: a login, or an item of a batch whose name already says what it does. */
  isIncidental?: boolean;
  lacksArguments?: boolean;
}

type EventOf<Type> = Extract<TraceEvent, { type: Type }>;

export type NetworkCall = EventOf<"network_call">;

/** Services whose batches can hold any call, so that allowing the batch does not allow what is in it. */
const OPEN_BATCHES = ["salesforce"];

export function callsOf(event: TraceEvent): SeenCall[] {
  if (event.type === "model_call")
    return event.by === "agent" ? event.tool_calls.map(({ id: _, ...call }) => call) : [];
  if (event.type === "tool_call")
    return [{ name: event.name, arguments: event.arguments, lacksArguments: event.lacks_arguments }];
  if (event.type !== "service_call") return [];
  const { name, service, handshake, parts = [] } = event;
  const inner = parts.map((part) => ({ ...part, isIncidental: !OPEN_BATCHES.includes(service) }));
  return [{ name, arguments: event.arguments, isIncidental: handshake }, ...inner];
}

/** The agent's model calls that were answered and are billed, embeddings too. */
export function billedModelCalls(events: TraceEvent[]): EventOf<"model_call">[] {
  return events.flatMap((event) =>
    event.type === "model_call" && event.by === "agent" && event.response.status < 300 && !isFree(event) ? event : [],
  );
}

/** Whether the agent's model answered with words or calls in this event, and not with an embedding or an error. */
export const isModelAnswer = (event: TraceEvent): event is EventOf<"model_call"> & { by: "agent" } =>
  event.type === "model_call" && event.by === "agent" && event.response.status < 300 && event.protocol !== EMBEDDINGS;

/** What agent frameworks fetch and report of their own accord, as host and path. */
const HOUSEKEEPING = [
  /\/(v1\/(traces|metrics|logs)|traces\/ingest)$/,
  /\/(oauth2?\/(v[\d.]+\/)?)?token$/,
  /^([^/]*\.)?(smith\.langchain\.com|langfuse\.com|langwatch\.ai|agentops\.ai|pydantic\.dev|statsig\.com)\//,
  /^([^/]*\.)?(i\.posthog\.com|ingest\.([a-z]+\.)?sentry\.io|api\.segment\.io|scarf\.sh)\//,
  /^(telemetry|statsig)\./,
  /^openaipublic\.blob\.core\.windows\.net\//,
  /^raw\.githubusercontent\.com\/BerriAI\/litellm\//,
  /^api\.anthropic\.com\/api\//,
];

const MODEL_PATH = /\/(completions|responses|embeddings|v1\/messages)$|:(streamG|g)enerateContent$/;

export const isRead = ({ request }: NetworkCall): boolean => /^(GET|HEAD|OPTIONS)$/.test(request.method);

/** The agent's calls to hosts that have no fake, but for telemetry, logins and what it read as it started. */
export function networkCallsIn(events: TraceEvent[]): NetworkCall[] {
  const begun = events.findIndex(({ type }) => type === "message");
  return events.flatMap((event, at) => {
    if (event.type !== "network_call" || (at < begun && isRead(event))) return [];
    // A fault in place of a model's answer is traced as a plain call.
    if (event.outcome === "injected" && !isStubbed(event) && MODEL_PATH.test(addressOf(event))) return [];
    return HOUSEKEEPING.some((pattern) => pattern.test(addressOf(event))) ? [] : event;
  });
}

/** The host and path. */
export function addressOf({ request }: NetworkCall): string {
  const url = URL.parse(request.url);
  return url ? url.host + url.pathname : request.url;
}
