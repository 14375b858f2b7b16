import { caveatLines, isWarning, notesOf } from "../../../core/reports/caveats.ts";
import { describeGap } from "../../../core/reports/gap.ts";
import type { SimulationResult } from "../../../core/schema/report.ts";
import type { TraceEvent } from "../../../core/schema/trace.ts";

export function cut(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most)}… [${text.length - most} characters cut]` : text;
}

/** Why a simulation did not pass. */
export function causesOf({ error, checks, scores = [] }: SimulationResult): string[] {
  return [
    ...(error ? [error] : []),
    ...checks
      .filter(({ passed }) => !passed)
      .map(({ name, passed, message }) => `${name} is ${passed ?? "unknown"}: ${message}`),
    ...scores
      .filter(({ score, threshold }) => score === null || score < (threshold ?? score))
      .map((score) => JSON.stringify(score)),
  ];
}

function describe(event: TraceEvent): string {
  if (event.type === "message") return `${event.role}: ${event.content}`;
  if (event.type === "gap") return `not seen: ${describeGap(event)}`;
  if (event.type === "log" || event.type === "note") return `${event.type}: ${event.text}`;
  if (event.type === "model_call")
    return `model (${event.by}): ${event.error ?? event.text} ${JSON.stringify(event.tool_calls)}`;
  if (!("request" in event)) return JSON.stringify(event);
  const asked = event.type === "service_call" ? JSON.stringify(event.arguments) : event.request.url;
  const injected = "injected" in event && event.injected ? ` (${event.injected})` : "";
  return `${event.name} → ${event.response.status}${injected} ${cut(asked, 250)} ${event.response.body}`;
}

/**
 * Writes the cause, then the changes, then one line for each event. A repeated line, as from polling, is written once.
 */
export function traceText(result: SimulationResult, events: TraceEvent[]): string {
  const lines = events.map((event) => (isWarning(event, result) ? undefined : describe(event)));
  return [
    `${result.scenario_id}, trial ${result.trial}: ${result.status}`,
    ...causesOf(result).map((cause) => `Cause: ${cause}`),
    ...caveatLines(result),
    ...notesOf(result).map((note) => `Note: ${note}`),
    ...result.changes.flatMap((one) =>
      one.bookkeeping ? [] : `Change: ${one.service}.${one.collection} ${one.id} ${one.change}`,
    ),
    "Events, with repeats left out. For the whole of one, call get_trace with its number as `event`.",
    ...lines.flatMap((line, at) => (line === undefined || line === lines[at - 1] ? [] : `${at}. ${cut(line, 600)}`)),
  ].join("\n");
}
