import type { ToolDefinition, TraceEvent } from "../../core/schema/trace.ts";
import { asMapping } from "../../core/schema/where.ts";
import { logOf } from "./formats/chat.ts";
import { unpacked } from "./formats/fields.ts";
import { withToolEvents } from "./tool-events.ts";

interface ChatMessage {
  role: string;
  content: string | null;
  tool_calls?: object[];
  tool_call_id?: string;
}

/** The system prompt and the functions on offer, from the recording or from the agent's first request. */
function settingOf(events: TraceEvent[]): { system?: string; tools?: ToolDefinition[] } {
  const recording = events.find((event) => event.type === "recording");
  const asked = events.find((event) => event.type === "model_call" && event.by === "agent");
  try {
    const log = asked?.type === "model_call" ? logOf(asMapping(unpacked(asked.request.body))) : undefined;
    return {
      system: log?.turns.find(({ role }) => role === "system")?.text,
      tools: log?.tools,
      ...(!log && recording),
    };
  } catch {
    return recording ?? {};
  }
}

/** A conversation in OpenAI's form for fine-tuning, or nothing if it lacks a user's message or an answer. */
export function chatOf(events: TraceEvent[]): object | undefined {
  const { system, tools } = settingOf(events);
  const messages: ChatMessage[] = system ? [{ role: "system", content: system }] : [];
  // The message that the model is still writing, to which further calls belong.
  let open: ChatMessage | undefined;
  for (const event of withToolEvents(events)) {
    if (event.type === "model_call") open = undefined;
    if (event.type === "message") {
      messages.push({ role: event.role, content: event.content });
      open = event.role === "assistant" ? messages.at(-1) : undefined;
    }
    if (event.type !== "tool_call") continue;
    if (!open) {
      open = { role: "assistant", content: null };
      messages.push(open);
    }
    const id = event.id ?? `call_${messages.length}`;
    const called = { name: event.name, arguments: JSON.stringify(event.arguments) };
    open.tool_calls = [...(open.tool_calls ?? []), { id, type: "function", function: called }];
    messages.push({ role: "tool", tool_call_id: id, content: event.result ?? event.error ?? "" });
  }
  // Nothing is learnt from what follows the last answer, and providers refuse it.
  const kept = messages.slice(0, messages.findLastIndex(({ role }) => role === "assistant") + 1);
  if (!kept.some(({ role }) => role === "user")) return undefined;
  return { messages: kept, tools: tools?.map((tool) => ({ type: "function", function: tool })) };
}
