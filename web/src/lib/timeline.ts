import { describeGap } from "../../../core/reports/gap.ts";
import { describeSpending } from "../../../core/reports/usage.ts";
import { describeRecording, type Payload, type TraceEvent } from "../../../core/schema/trace.ts";
import { bytes, duration } from "./format.ts";

export type Log = Extract<TraceEvent, { type: "log" }>;
type Step = Exclude<TraceEvent, Log>;
type Exchange = Pick<Extract<TraceEvent, { type: "network_call" }>, "name" | "request" | "response" | "duration_ms">;

/** A titled block of text, shown when a call is opened. */
interface Part {
  title: string;
  text: string;
  headers?: string;
  remark?: string;
}

interface Speech {
  look: "user" | "assistant" | "note";
  label: string;
  text: string;
  media?: Extract<Step, { type: "media" }>;
}

export interface Call {
  look: "call";
  label: string;
  name: string;
  summary: string;
  outcome: string;
  /** What went wrong with it, if anything did. */
  trouble?: string;
  parts: Part[];
}

/** `number` counts from 1, and `offset` is the time since the first. `depth` is how many steps it is inside. */
export type Entry = (Speech | Call) & { number: number; offset: string; depth: number };

/** How each kind of event looks. A new kind needs only a line here. */
const KINDS: { [Type in Step["type"]]: (event: Extract<Step, { type: Type }>) => Speech | Call } = {
  message: ({ role, actor, content }) => ({
    look: role,
    label: role === "assistant" ? "Agent" : (actor ?? "User"),
    text: content,
  }),
  media: (media) => ({
    look: media.role,
    label: media.kind === "screenshot" ? "Screenshot" : `${media.role === "user" ? "Caller" : "Agent"}'s audio`,
    text: "",
    media,
  }),
  gap: (event) => ({ look: "note", label: "Not seen", text: describeGap(event) }),
  note: ({ text }) => ({ look: "note", label: "Note", text }),
  service_call: (event) =>
    call(
      { model: "Played", example: "Example", service: "Service" }[event.improvised ?? "service"],
      event,
      event.unsupported
        ? `Not supported by the fake: ${event.unsupported}`
        : event.injected && `Injected ${event.injected}`,
    ),
  network_call: (event) =>
    call(
      "Network",
      event,
      event.injected
        ? `Injected ${event.injected}`
        : event.outcome === "passed_through"
          ? undefined
          : `The host was ${event.outcome}.`,
    ),
  webhook: (event) => call("Webhook", event),
  model_call: modelCall,
  recording: (event) => ({ look: "note", label: "Recording", text: describeRecording(event) }),
  tool_call: (event) => ({
    ...work("Tool", event),
    summary: JSON.stringify(event.arguments),
    parts: [
      { title: "Arguments", text: JSON.stringify(event.arguments) },
      { title: "Result", text: event.result ?? "", remark: event.result === undefined ? "Not recorded." : undefined },
    ],
  }),
  step: (event) => work({ agent: "Agent", workflow: "Workflow", tool: "Tool" }[event.kind], event),
};

function work(
  label: string,
  { name, duration_ms, error }: { name: string; duration_ms?: number; error?: string },
): Call {
  return {
    look: "call",
    label,
    name,
    summary: "",
    outcome: duration_ms ? duration(duration_ms) : "",
    trouble: error,
    parts: [],
  };
}

function modelCall(event: Extract<Step, { type: "model_call" }>): Call {
  const { model, text, tool_calls, tool_results, tokens, cost_usd, unread, error } = event;
  const wire = (
    event.protocol === "recorded" ? (label: string, { name }: Exchange) => work(label, { ...event, name }) : call
  )(
    { agent: "Model", actor: "Actor", judge: "Judge", service: "Player" }[event.by],
    { ...event, name: `${model ?? "unknown"}${event.replayed ? " (replayed)" : ""}` },
    unread ? `Not read: ${unread}` : error,
  );
  const names = tool_calls.map(({ name }) => name).join(", ");
  return {
    ...wire,
    summary: names ? `Calls ${names}` : text.slice(0, 200) || wire.summary,
    outcome: tokens
      ? [describeSpending(tokens.input, tokens.output, cost_usd), wire.outcome].filter(Boolean).join(" · ")
      : wire.outcome,
    parts: [
      ...tool_results.map(({ call, content }) => ({ title: `Result of ${call}`, text: content })),
      ...(text ? [{ title: "Text", text }] : []),
      ...tool_calls.map((one) => ({ title: `Call to ${one.name}`, text: JSON.stringify(one.arguments) })),
      ...wire.parts,
    ],
  };
}

function call(label: string, { name, request, response, duration_ms }: Exchange, trouble?: string): Call {
  return {
    look: "call",
    label,
    name,
    summary: request.method === "SQL" ? request.body : `${request.method} ${request.url.replace(/^\w+:\/\/[^/]*/, "")}`,
    outcome: `${response.status} · ${duration(duration_ms)}`,
    trouble: trouble ?? (response.status >= 400 ? complaintIn(response) : undefined),
    parts: [
      part("Request", `${request.method} ${request.url}`, request),
      part("Response", `HTTP ${response.status}`, response),
    ],
  };
}

/** The message in an error's body, where services commonly put it. */
function complaintIn({ status, body }: Exchange["response"]): string {
  try {
    const { error, message } = JSON.parse(body);
    const said = [error?.reason, error?.message, error, message].find((text) => typeof text === "string");
    if (said) return said;
  } catch {}
  return body.trim() || `HTTP ${status}`;
}

function part(title: string, firstLine: string, { headers, body, full_size }: Payload): Part {
  return {
    title,
    text: body,
    headers: [firstLine, ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`)].join("\n"),
    remark: full_size === undefined ? undefined : `The body was ${bytes(full_size)}, and was not kept whole.`,
  };
}

/** Indents JSON, keeping each number as it was written. Anything else is left alone. */
export function indented(text: string): string {
  const { rawJSON } = JSON as unknown as { rawJSON(source?: string): unknown };
  const exact = (_key: string, value: unknown, context?: { source?: string }): unknown =>
    typeof value === "number" ? rawJSON(context?.source) : value;
  try {
    return JSON.stringify(JSON.parse(text, exact), null, 2);
  } catch {
    return text;
  }
}

type Stretch = Extract<Step, { type: "step" }>;

/** The step that an event names. A call that the gateway saw names none, and is placed by its time. */
function parentOf(event: Step, stretches: Stretch[]): Stretch | undefined {
  if (!("request" in event) || (event.type === "model_call" && event.protocol === "recorded"))
    return stretches.find(({ id }) => "within" in event && id === event.within);
  if (event.type === "webhook" || (event.type === "model_call" && event.by !== "agent")) return undefined;
  return stretches.findLast(({ at, duration_ms = 0 }) => at <= event.at && event.at <= at + duration_ms);
}

/** A log of messages says no more of a model's call than that there was one. */
const isBare = (event: Step): boolean =>
  event.type === "model_call" && event.protocol === "recorded" && !event.model && !event.tokens && !event.error;

/** In order of time, with what happened in a step directly under it. */
export function timelineOf(trace: TraceEvent[]): Entry[] {
  const steps = trace.filter((event) => event.type !== "log");
  const stretches = steps.filter((event) => event.type === "step");
  const start = steps[0]?.at ?? 0;
  const isTimed = steps.some(({ at }) => at !== start);
  const entries = new Map<number, Entry>();
  const children = Map.groupBy(steps.entries(), ([, event]): Step | undefined => parentOf(event, stretches));
  const add = (members: [number, Step][], depth: number): void => {
    for (const [index, event] of members) {
      if (entries.has(index) || isBare(event)) continue;
      entries.set(index, {
        ...(KINDS[event.type] as (event: Step) => Speech | Call)(event),
        number: index + 1,
        offset: isTimed ? `${((event.at - start) / 1000).toFixed(2)} s` : "",
        depth,
      });
      add(children.get(event) ?? [], depth + 1);
    }
  };
  add(children.get(undefined) ?? [], 0);
  // Steps that name each other as parents are reached from nowhere.
  add([...steps.entries()], 0);
  return [...entries.values()];
}

export function logsOf(trace: TraceEvent[]): Log[] {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colour codes start with one
  const colours = /\x1b\[[\d;]*m/g;
  return trace.filter((event) => event.type === "log").map((log) => ({ ...log, text: log.text.replace(colours, "") }));
}
