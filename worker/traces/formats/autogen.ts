import { asMapping } from "../../../core/schema/where.ts";
import { contentOf } from "../../models/protocols/protocol.ts";
import { type Turn, turn } from "../conversation.ts";
import { CALLS, CALLS_AND_WORDS } from "../unread.ts";
import { callOf } from "./call.ts";
import { type Fields, items, timeOf, tokensOf, word } from "./fields.ts";
import { leftovers } from "./leftovers.ts";
import { resultOf } from "./part.ts";

/** Events that tell of an agent's inner work, or that a whole message follows. */
const INNER =
  /^(Thought|ModelClientStreamingChunk|MemoryQuery|UserInputRequested|SelectSpeaker|Selector|CodeGeneration)Event$|^StopMessage$/;

/** A message of AutoGen 0.4 or later, which has a `source` and no role. */
export function autoGenTurn(message: Fields): Turn | undefined {
  const { type, source, content, models_usage, created_at } = message;
  const isEvent = /(Event|StopMessage)$/.test(String(type));
  const hasSource = "source" in message || type === "FunctionExecutionResultMessage";
  if (message.role || !hasSource || !("content" in message || isEvent)) return undefined;
  const read = ["content", ...(type === "ToolCallSummaryMessage" ? ["tool_calls", "results"] : [])];
  const unread = leftovers(message, read, `a message of ${source}`, INNER.test(String(type)) ? "calls" : "anything");
  const known = { name: word(source), tokens: tokensOf(models_usage), at: timeOf(created_at), unread };
  const parts = items(content).map(asMapping);
  if (parts.some((part) => "call_id" in part)) return turn("tool", { ...known, results: parts.map(resultOf) });
  if (parts.some((part) => "arguments" in part)) return turn("assistant", { ...known, calls: parts.map(callOf) });
  if (isEvent) {
    if (!INNER.test(String(type)))
      unread.push({ where: `a ${type}`, kinds: type === "CodeExecutionEvent" ? CALLS : CALLS_AND_WORDS });
    return turn("tool", known);
  }
  const isUser = type === "UserMessage" || /^(user|human|customer)(_?proxy(_?agent)?)?$/i.test(String(source));
  const said = turn(isUser ? "user" : "assistant", { ...known, text: contentOf(content) });
  if (type !== "ToolCallSummaryMessage") return said;
  const results = items(message.results).map(asMapping).map(resultOf);
  return { ...said, sums: { calls: items(message.tool_calls).map(callOf), results } };
}

/** The messages of a `Response`, or of a team's saved state, where each agent also keeps a copy of its own. */
export function autoGenMessages(record: Fields): unknown[] | undefined {
  if (record.chat_message) return [...items(record.inner_messages), record.chat_message];
  const states = [record, ...Object.values(asMapping(record.agent_states))];
  return states.map((state) => asMapping(state).message_thread).find(Array.isArray);
}

/** AutoGen 0.2 gives roles as one of the agents saw them, so the one who began may be called the assistant. */
export function fromOutside(turns: Turn[], isChatResult: boolean): Turn[] {
  const spoken = turns.filter(({ role }) => role === "user" || role === "assistant");
  const [first] = spoken;
  const isNamedUser = /proxy|^(user|admin|human)/i.test(first?.name ?? "");
  // In a chat of two, the agent that begins is also the one that runs the tools.
  const runsTools = first?.name !== undefined && turns.some(({ role, name }) => role === "tool" && name === first.name);
  const isGroup =
    spoken.every(({ role, calls }) => role === "user" || calls.length > 0) &&
    new Set(spoken.map(({ name }) => name)).size > 1;
  const isAllNamed = spoken.every(({ name, calls }) => name || calls.length > 0);
  const isTurned = first?.role === "assistant" ? isChatResult || isNamedUser || runsTools : isGroup && isAllNamed;
  if (!first || !isTurned || first.calls.length > 0) return turns;
  return turns.map((one) => {
    if (!spoken.includes(one)) return one;
    const began = one.name && first.name ? one.name === first.name : one.role === first.role;
    return { ...one, role: began && one.calls.length === 0 ? "user" : "assistant" };
  });
}
