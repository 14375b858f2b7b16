import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { type Turn, turn, wholeTurns } from "../conversation.ts";
import { CALLS } from "../unread.ts";
import { autoGenTurn } from "./autogen.ts";
import { callOf } from "./call.ts";
import { type Fields, filledKey, items, roleOf, sample, tokensOf, Unreadable, unpacked, word } from "./fields.ts";
import { callsInReply, leftovers } from "./leftovers.ts";
import { inTimeOrder, timeIn } from "./order.ts";
import { addPart, CALL, isResult, RESULT, resultOf, typeOf } from "./part.ts";

const CONTENT = ["parts", "content", "refusal", "text", "value", "message"];
const CALL_LISTS = ["tool_calls", "toolCalls", "function_call", "toolInvocations", "invalid_tool_calls"];

/** LangChain wraps a message's fields in `kwargs` or `data`, or writes a pair of role and text. Loggers use `message`. */
function unwrapped(value: unknown): { message: Fields; wrapper?: string } {
  if (Array.isArray(value))
    return { message: value.length === 2 && typeof value[0] === "string" ? { role: value[0], content: value[1] } : {} };
  const outer = asMapping(value);
  if (outer.lc && isMapping(outer.kwargs))
    return { message: { ...outer.kwargs, type: items(outer.id).at(-1) }, wrapper: "kwargs" };
  if (roleOf(outer.type) && isMapping(outer.data))
    return { message: { ...outer.data, type: outer.type }, wrapper: "data" };
  const isHeld = isMapping(outer.message) && !("content" in outer) && "role" in outer.message;
  return isHeld ? { message: asMapping(outer.message), wrapper: "message" } : { message: outer };
}

function speakerOf(message: Fields): Turn["role"] | undefined {
  const named = message.role ?? message.from;
  if (named) return roleOf(named);
  if (!("parts" in message)) return roleOf(message.type);
  // Gemini leaves out the user's role, and Pydantic AI calls the model's message a response.
  const other = message.author ?? message.sender ?? message.speaker;
  if (other) return roleOf(asMapping(other).role ?? other);
  return Object.values(message).map(roleOf).find(Boolean) ?? (message.kind === "response" ? "assistant" : "user");
}

/** Adds the calls that are listed beside the content. LangChain and the AI SDK list again those that are in it. */
function addListedCalls(to: Turn, message: Fields): void {
  const extra = asMapping(message.additional_kwargs);
  const lists = CALL_LISTS.map((key) => items(unpacked(message[key])));
  const spare = lists.flat().length > 0 ? [] : items(unpacked(extra.tool_calls ?? extra.function_call));
  for (const list of [...lists, spare]) {
    const known = [...to.calls];
    const more = list
      .map(callOf)
      .filter(({ id, name, arguments: given }) =>
        known.every((one) =>
          id === undefined || one.id === undefined
            ? JSON.stringify([one.name, one.arguments]) !== JSON.stringify([name, given])
            : one.id !== id || one.name !== name,
        ),
      );
    to.calls.push(...more);
  }
}

/** Gives the fields that it read. */
function addContent(to: Turn, message: Fields): string[] {
  const key = filledKey(message, CONTENT);
  const said = items(message[key]);
  if (to.role === "tool" && !said.map(asMapping).some(isResult)) {
    const results = items(message.tool_responses ?? { ...message, role: "tool", content: message[key] });
    to.results = results.map(asMapping).map(resultOf);
    return [key, "tool_responses"];
  }
  to.unread.push(...addPart(to, said));
  // The AI SDK keeps the text in `content` too, where `parts` may have only the calls.
  const isBeside = key === "parts" && !to.text && typeof message.content === "string";
  if (isBeside) to.text = String(message.content);
  addListedCalls(to, message);
  to.results.push(...items(message.tool_results).map(asMapping).map(resultOf));
  return [key, ...CALL_LISTS, "tool_results"];
}

/** One message of any provider or framework, or nothing if the value is no message. */
export function turnOf(value: unknown): Turn | undefined {
  const { message, wrapper } = unwrapped(value);
  const type = typeOf(message);
  const autoGen = autoGenTurn(message);
  if (autoGen) return autoGen;
  const isItem = !message.role && (CALL.test(type) || RESULT.test(type) || /^(reasoning|mcp_list_tools)$/.test(type));
  const role = isItem ? (CALL.test(type) ? "assistant" : "tool") : speakerOf(message);
  if (!role) return undefined;

  const metadata = asMapping(message.response_metadata);
  const read = turn(role, {
    name: isItem ? undefined : word(message.name),
    model: word(message.model ?? metadata.model_name ?? metadata.model),
    tokens: tokensOf(message.usage ?? message.usage_metadata ?? metadata.token_usage ?? metadata.usage),
    at: timeIn(message) ?? timeIn(value),
    // The Responses API has an item for the text and for each call, and Gemini's history an entry for each chunk.
    isPiece:
      isItem || (type === "message" && !("stop_reason" in message)) || (message.role === "model" && "parts" in message),
  });
  if (isItem) {
    read.unread.push(...addPart(read, message));
    return read;
  }
  const taken = addContent(read, message);
  const suspect = ({ assistant: "message", user: "labelled", system: "calls", tool: "calls" } as const)[role];
  const owner = `a message of the ${role}`;
  read.unread.push(
    ...leftovers(message, [...taken, "from"], owner, suspect),
    ...(wrapper ? leftovers(asMapping(value), [wrapper], owner, suspect) : []),
    ...(role === "assistant" ? callsInReply(read.text) : []),
    ...leftovers(
      { arguments: { name: message.name, arguments: message.arguments ?? message.args } },
      [],
      owner,
      "calls",
    ),
  );
  const stopped = message.finish_reason ?? message.stop_reason ?? metadata.finish_reason ?? metadata.stop_reason;
  if (/^(tool_calls?|tool_use|function_call)$/.test(String(stopped)) && read.calls.length === 0)
    read.unread.push({ where: `the call for which a model stopped with "${stopped}"`, kinds: CALLS, count: 1 });
  return read;
}

export function turnsOf(messages: unknown): Turn[] {
  const turns = items(messages).map((message, at) => {
    const read = typeof message === "string" ? turn("user", { text: message }) : turnOf(message);
    if (!read) throw new Unreadable(`message ${at + 1} has no role that is known: ${sample(message)}`);
    return read;
  });
  return wholeTurns(inTimeOrder(turns, ({ at }) => at));
}
