import type { TraceEvent } from "../../core/schema/trace.ts";
import { answer, type ToolEvent } from "./conversation.ts";

/** The trace with each function call as an event of its own, which has its result. */
export function withToolEvents(events: TraceEvent[]): TraceEvent[] {
  const calls: ToolEvent[] = [];
  return events.flatMap((event): TraceEvent[] => {
    if (event.type !== "model_call" || event.by !== "agent") return [event];
    for (const result of event.tool_results) answer(calls, result);
    const made = event.tool_calls.map(
      (call): ToolEvent => ({ type: "tool_call", at: event.at + event.duration_ms, ...call }),
    );
    calls.push(...made);
    return [event, ...made];
  });
}
