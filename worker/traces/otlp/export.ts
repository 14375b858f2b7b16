import { createHash } from "node:crypto";
import { overrideOf } from "../../../core/reports/caveats.ts";
import type { SimulationResult } from "../../../core/schema/report.ts";
import type { TraceEvent } from "../../../core/schema/trace.ts";
import { withToolEvents } from "../tool-events.ts";

type Attributes = Record<string, string | number | null | undefined>;

interface Draft {
  name: string;
  start: number;
  end: number;
  parent?: Draft;
  error?: string;
  attributes: Attributes;
}

const [INTERNAL, FAILED] = [1, 2];

const hex = (seed: string, length: number): string => createHash("sha256").update(seed).digest("hex").slice(0, length);

const keyValues = (attributes: Attributes): object[] =>
  Object.entries(attributes).flatMap(([key, value]) =>
    value == null
      ? []
      : { key, value: typeof value === "number" ? { intValue: String(value) } : { stringValue: value } },
  );

const said = (role: string, content: string): string =>
  JSON.stringify([
    { role, parts: [{ type: "text", content }], ...(role === "assistant" && { finish_reason: "stop" }) },
  ]);

function spanOf(event: TraceEvent): Pick<Draft, "name" | "attributes" | "error"> | undefined {
  if (event.type === "model_call" && event.by === "agent") {
    const { model, tokens, response, error } = event;
    const attributes = {
      "gen_ai.operation.name": "chat",
      "gen_ai.request.model": model,
      "gen_ai.usage.input_tokens": tokens?.input,
      "gen_ai.usage.output_tokens": tokens?.output,
      "gen_ai.output.messages": said("assistant", event.text),
    };
    return {
      name: `chat ${model ?? ""}`.trim(),
      attributes,
      error: response.status < 300 ? error : `HTTP ${response.status}`,
    };
  }
  if (event.type !== "tool_call" && event.type !== "service_call") return undefined;
  const { id, result, error } =
    event.type === "tool_call"
      ? event
      : {
          id: undefined,
          result: event.response.body,
          error: event.response.status < 400 ? undefined : `HTTP ${event.response.status}`,
        };
  const attributes = {
    "gen_ai.operation.name": "execute_tool",
    "gen_ai.tool.name": event.name,
    "gen_ai.tool.call.id": id,
    "gen_ai.tool.call.arguments":
      "lacks_arguments" in event && event.lacks_arguments ? undefined : JSON.stringify(event.arguments),
    "gen_ai.tool.call.result": result,
  };
  return { name: `execute_tool ${event.name}`, attributes, error };
}

/** The calls inside a batch get spans too, or a check of the export would miss them. */
function withParts(event: TraceEvent): TraceEvent[] {
  const parts = event.type === "service_call" ? (event.parts ?? []) : [];
  return [event, ...parts.map((part): TraceEvent => ({ type: "tool_call", at: event.at, ...part }))];
}

/** One trace: a span for the simulation, under it one for each answer, and under those the calls that led to it. */
export function resourceSpansOf(result: SimulationResult, events: TraceEvent[]): object {
  const gaps = events.flatMap((event) => (event.type === "gap" ? { kinds: event.kinds, reason: event.reason } : []));
  const change = overrideOf(result);
  const about = {
    "soundstage.run_id": result.run_id,
    "soundstage.scenario_id": result.scenario_id,
    "soundstage.trial": result.trial,
    "soundstage.status": result.status,
    "soundstage.original_status": change?.from,
    "soundstage.changed_by": change?.by,
    "soundstage.warnings": result.warnings?.length ? JSON.stringify(result.warnings) : undefined,
    "soundstage.unseen": events.find((event) => event.type === "recording")?.unseen.join(),
    "soundstage.gaps": gaps.length > 0 ? JSON.stringify(gaps) : undefined,
  };
  // Backends drop spans from 1970, which is where a log with no times would lie.
  let clock = events[0]?.at || Date.now();
  const root: Draft = {
    name: result.scenario_id,
    start: clock,
    end: clock,
    attributes: { ...about, "gen_ai.conversation.id": result.id },
  };
  const drafts = [root];
  const add = (draft: Draft): Draft => drafts[drafts.push(draft) - 1] ?? draft;
  let turn: Draft | undefined;
  for (const event of withToolEvents(events).flatMap(withParts)) {
    const call = spanOf(event);
    if (!call && event.type !== "message") continue;
    // Readers order spans by their start alone.
    clock = Math.max(clock + 0.01, event.at);
    const end = clock + (("duration_ms" in event && event.duration_ms) || 0);
    const isAsked = event.type === "message" && event.role === "user";
    if (!turn || isAsked)
      turn = add({
        name: "invoke_agent",
        start: clock,
        end,
        parent: root,
        attributes: { "gen_ai.operation.name": "invoke_agent" },
      });
    for (const outer of [turn, root]) outer.end = Math.max(outer.end, end);
    if (call) add({ ...call, start: clock, end, parent: turn });
    if (event.type !== "message") continue;
    turn.attributes[isAsked ? "gen_ai.input.messages" : "gen_ai.output.messages"] = said(event.role, event.content);
    if (!isAsked) turn = undefined;
  }
  const idOf = (draft: Draft): string => hex(`${result.id}/${drafts.indexOf(draft)}`, 16);
  const nanoseconds = (time: number): string => `${Math.round(time * 1000)}000`;
  const spans = drafts.map((draft) => ({
    traceId: hex(result.id, 32),
    spanId: idOf(draft),
    parentSpanId: draft.parent && idOf(draft.parent),
    name: draft.name,
    kind: INTERNAL,
    startTimeUnixNano: nanoseconds(draft.start),
    endTimeUnixNano: nanoseconds(draft.end),
    attributes: keyValues(draft.attributes),
    status: draft.error ? { code: FAILED, message: draft.error } : {},
  }));
  return {
    resource: { attributes: keyValues({ "service.name": "soundstage" }) },
    scopeSpans: [{ scope: { name: "soundstage" }, spans }],
  };
}
