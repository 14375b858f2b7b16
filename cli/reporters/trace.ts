import { describeGap } from "../../core/reports/gap.ts";
import { describeSpending } from "../../core/reports/usage.ts";
import { describeRecording, type TraceEvent } from "../../core/schema/trace.ts";
import { oneLine } from "../output.ts";
import { plain } from "../terminal.ts";

function describe(event: TraceEvent): [string, string] {
  switch (event.type) {
    case "media":
      return ["media", `${event.kind}: ${event.path}`];
    case "message":
      return [event.role === "user" ? "user" : "agent", event.content];
    case "service_call": {
      const { unsupported, injected, improvised } = event;
      const marks = [unsupported && `unsupported: ${unsupported}`, injected, improvised && `made up by: ${improvised}`];
      const refusal = marks.map((mark) => (mark ? ` (${mark})` : "")).join("");
      return ["service", `${event.name} ${oneLine(event.arguments, 200)} → ${event.response.status}${refusal}`];
    }
    case "network_call":
      return [
        "network",
        `${event.name} → ${event.response.status} (${event.injected ?? event.outcome.replace("_", " ")})`,
      ];
    case "webhook":
      return ["webhook", `${event.name} → ${event.response.status}`];
    case "model_call": {
      const { model, response, tokens, cost_usd, tool_calls, text } = event;
      const status = event.protocol === "recorded" ? "" : ` → ${response.status}`;
      const head = `${model ?? "unknown"}${status} (${event.unread ?? event.error ?? describeSpending(tokens?.input, tokens?.output, cost_usd)})`;
      const calls = tool_calls.map((call) => `${call.name} ${oneLine(call.arguments, 200)}`);
      return [event.by === "agent" ? "model" : event.by, [head, text, ...calls].filter(Boolean).join("\n")];
    }
    case "tool_call":
      return ["tool", `${event.name} ${oneLine(event.arguments, 200)} → ${oneLine(event.error ?? event.result, 200)}`];
    case "step":
      return ["step", `${event.kind} ${event.name}${event.error ? ` (${event.error})` : ""}`];
    case "recording":
      return ["note", describeRecording(event)];
    case "log":
      return [event.stream, event.text];
    case "gap":
      return ["gap", `Not seen: ${describeGap(event)}`];
    case "note":
      return ["note", event.text];
  }
}

/** A line for each event, with the seconds since the first. */
export function timeline(events: TraceEvent[]): string {
  const start = events[0]?.at ?? 0;
  return events
    .map((event) => {
      const [kind, text] = describe(event);
      const margin = `${((event.at - start) / 1000).toFixed(2).padStart(7)} s  ${kind.padEnd(7)}  `;
      return margin + plain(text).replaceAll("\n", `\n${" ".repeat(margin.length)}`);
    })
    .join("\n");
}
