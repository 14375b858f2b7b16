import { asMapping } from "../../../core/schema/where.ts";
import { contentOf } from "../../models/protocols/protocol.ts";
import type { ReadResult, Turn } from "../conversation.ts";
import { CALLS_AND_WORDS, type Unread } from "../unread.ts";
import { callOf, errorIn } from "./call.ts";
import { type Fields, filledKey, sample, Unreadable, word } from "./fields.ts";
import { leftovers } from "./leftovers.ts";

export const CALL = /(tool_use|_call|^(builtin-)?tool-call)$/;
export const RESULT =
  /(tool_result|^tool_search_output|_call_output|_call_result|_call_response|^(builtin-)?tool-(result|return))$/;
const CALL_FIELDS = ["functionCall", "function_call", "toolUse", "toolInvocation"];
const CODE_FIELDS = ["executableCode", "executable_code"];
const RESULT_FIELDS = [
  "functionResponse",
  "function_response",
  "toolResult",
  "codeExecutionResult",
  "code_execution_result",
];
const RETURNED = ["content", "output", "response", "result", "result_value"];
const MEDIUM = /(?:^|[_-])(image|audio|video|file|document|inline_?data)(?:$|[_-]?(?:url|file|data)$)/i;
/** Reasoning, which the user never saw, and marks that hold nothing. */
const SILENT =
  /^((redacted_)?thinking|reasoning(_?(text|content))?|step-(start|finish)|source(-url|-document)?|mcp_list_tools|system-prompt|cachePoint)$/;

export const typeOf = (part: Fields): string => word(part.type ?? part.part_kind) ?? "";

export const isResult = (part: Fields): boolean => RESULT.test(typeOf(part)) || RESULT_FIELDS.some((key) => part[key]);

export function resultOf(given: Fields): ReadResult {
  const ids = ["tool_use_id", "toolUseId", "call_id", "callId", "tool_call_id", "toolCallId", "request_id"];
  const name = word(given.tool_name ?? given.toolName ?? given.name);
  const result = RETURNED.map((key) => given[key]).find((one) => one != null);
  // The AI SDK and OpenAI's Agents SDK put a result in an envelope that names its type.
  const { type, value, text } = asMapping(result);
  const content = contentOf((/^(error-)?(text|json)$/.test(String(type)) ? (value ?? text) : undefined) ?? result);
  const id = word(given[filledKey(given, ids)] ?? (given.role || given.type === "tool" ? undefined : given.id));
  return {
    call: id ?? name ?? "",
    name,
    content,
    error: /^error-/.test(String(type)) ? content : errorIn(given, content),
  };
}

/** The call that a part is, under any of its forms. The AI SDK's UI messages have the tool's name in the type. */
function callIn(part: Fields): unknown {
  const type = typeOf(part);
  const [held, code] = [part[filledKey(part, CALL_FIELDS)], part[filledKey(part, CODE_FIELDS)]];
  // Gemini leaves out the arguments of a function that takes none.
  if (held) return { args: {}, ...asMapping(held) };
  if (code) return { name: "code_execution", args: code };
  if (CALL.test(type) || type === "dynamic-tool") return part;
  return /^tool-./.test(type) && "toolCallId" in part && !RESULT.test(type)
    ? { ...part, name: type.slice(5) }
    : undefined;
}

/** Adds the words of a part that is no call or result, and gives what is left of it. */
function addWords(to: Turn, part: Fields, filled: string[], where: string): Unread[] {
  const type = typeOf(part);
  const isAgents = to.role === "assistant";
  const rest = (...read: string[]): Unread[] => leftovers(part, read, where, isAgents ? "message" : "calls");
  const fields = ["text", "refusal", "transcript", ...(/^(text|user-prompt|)$/.test(type) ? ["content"] : [])];
  const key = filledKey(part, fields);
  const text = word(asMapping(part[key]).value ?? part[key]);
  if (text !== undefined) {
    to.text += text;
    return rest(key);
  }
  const medium = (type ? [type] : filled).map((name) => MEDIUM.exec(name)?.[1]).find(Boolean);
  if (medium) {
    to.text += `[${medium}]`;
    const isSpeech = isAgents && /audio/i.test(medium);
    return isSpeech
      ? [{ where: "the agent's audio", kinds: ["replies"] }]
      : leftovers(part, [], where, isAgents ? "labelled" : "calls");
  }
  if (/tool|function/i.test(type + filled))
    throw new Unreadable(`this content may be a tool call, in a form that is not known: ${sample(part)}`);
  if (/^(blob|uri)$/.test(type)) return rest("content");
  const isEmpty = type ? /^((in|out)put_)?text$/.test(type) : filled.every((name) => /signature/i.test(name));
  return isEmpty || !isAgents ? rest() : [{ where, kinds: CALLS_AND_WORDS }];
}

/** Adds one piece of content to a message, and gives what could not be read of it. */
export function addPart(to: Turn, value: unknown): Unread[] {
  if (Array.isArray(value)) return value.flatMap((inner) => addPart(to, inner));
  const part = typeof value === "object" ? asMapping(value) : { text: value };
  const filled = Object.keys(part).filter((key) => filledKey(part, [key]));
  const type = typeOf(part);
  const where = type ? `a part of type "${type}"` : `a part with "${filled.join(", ")}"`;
  const rest = (...read: string[]): Unread[] =>
    leftovers(part, read, where, to.role === "assistant" ? "message" : "calls");

  const called = callIn(part);
  if (called) {
    to.calls.push({ ...callOf(called), offset: to.text.length });
    const holder = filledKey(part, [...CALL_FIELDS, ...CODE_FIELDS]);
    return holder ? rest(holder, "type") : [];
  }
  if (isResult(part)) {
    to.results.push(resultOf(asMapping(part[filledKey(part, RESULT_FIELDS)] ?? part)));
    return leftovers(part, [...RESULT_FIELDS, ...RETURNED, "tool_name", "toolName"], where, "calls");
  }
  if (part.thought === true || SILENT.test(type || filled.join())) return leftovers(part, ["tools"], where, "calls");
  if (!type && Array.isArray(part.parts)) return [...addPart(to, part.parts), ...rest("parts")];
  return addWords(to, part, filled, where);
}
