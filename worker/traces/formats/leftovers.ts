import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { CALLS, CALLS_AND_WORDS, type Unread } from "../unread.ts";
import { ARGUMENT_FIELDS, toolArguments } from "./arguments.ts";
import { type Fields, items, roleOf, unpacked, word } from "./fields.ts";

/**
 * How much of a value may be the agent's doing. In its `message` that is all, even a note or a title. Beside the messages it
 * is `anything` but such descriptions. In metadata it is whole sentences, and what is `labelled` as an answer or a call.
 * In a prompt, or between the agent's inner steps, words reach nobody, so it is only `calls`.
 */
export type Suspect = "message" | "anything" | "labelled" | "calls";

const isOpen = (suspect: Suspect): boolean => suspect === "message" || suspect === "anything";

interface Place {
  where: string;
  suspect: Suspect;
  /** What the nearest field's name says that it holds. */
  holds?: "calls" | "words" | "metadata";
  /** It is inside an item of a list, as a step of a log would be. */
  isListed?: boolean;
}

const ending = (words: string): RegExp =>
  new RegExp(`(^| )(${words.trim().split(/\s+/).join("|").replaceAll("_", " ")})$`);

/** What was wished for, offered or counted, and not done. */
const NOT_DONE =
  /(^| )(expected|reference|ground truth|golden|available|allowed|schemas?|definitions?|declarations|examples|logprobs|headers|(?<!tool )usage|tool (choice|config)|response format)( |$)/;
/** What only the agent or its operator sees. */
const UNSPOKEN =
  ending(`reasoning reasoning_content reasoning_details thinking thinking_blocks thoughts? signature system
  system_prompt system_message instructions? prompts? templates? inputs? query question context contexts
  documents? docs sources? citations? annotations grounding_metadata grounding_supports url_context_metadata errors? error_message status_message exception
  stacktrace traceback feedback comments? scores? evaluations? analysis config settings options
  (tool|function)_(use_)?(results?|responses?|outputs?) user_message finish_message`);
const DESCRIBING = ending("summary notes? descriptions? title subject");
const METADATA =
  ending(`ids? uuid guid hash fingerprint key token models? provider system role type kind object status state
  reasons? phase stage variant plan sentiment outcome route queue team group project experiment deployment service app
  platform device country method strategy effort finish version url uri path host at time timestamp date zone timezone locale language lang region tier env environment
  name address customer profile rating resolution feature topic intent category tags? labels? channel source user author agent email format mode level code
  encoding metadata meta metrics sequences? stop`);
const WORDS = ending(`texts? contents? messages? reply replies responses? answers? outputs? completions? transcript
  utterances? said said_to_\\w+ says speech spoken caption markdown html refusal assistant`);
const DONE =
  "( (names?|used|uses?|calls?|called|executed|executions?|invoked|invocations?|runs?|requests?|log|history))*$";
const TOOLS = new RegExp(`(^| )(tools?|toolcalls?|(function|api|mcp) calls?)${DONE}`);
/** These words have other meanings in metadata. */
const ACTIONS = new RegExp(
  `(^| )(functions?|calls?|called|actions?|invocations?|invoked|commands?|skills?)( taken)?${DONE}`,
);
const TOOL_COUNT = /^((num|n|total|number of) (tools used|tool calls)|(tool|function) calls?( count)?|used tools)$/;
const TOOL_TALLY = /^tools? (call )?(usage|counts)$/;
const IS_CUT = /^(has more( messages)?|(is |messages )?truncated)$/;
const CALL_TYPE =
  /(^| )(tool|function)( (call|use|invocation|execution))?$|^tool (?!result|return|response|output)| call$/;
const RESULT_TYPE = /(^| )(tool|function|call) (result|return|response|output)$/;
const NAME_FIELDS = ["tool_name", "toolName", "function_name", "functionName", "tool", "function", "name", "action"];
const ID_FIELDS = ["id", "call_id", "callId", "tool_call_id", "toolCallId", "tool_use_id", "toolUseId"];

/** `toolCalls`, `tool_calls` and `tool.0.calls` are all `tool calls`. */
export const wordsOf = (name: string): string =>
  name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(/[^a-z]+/g, " ")
    .trim();

const isEmpty = (value: unknown): boolean => !value || JSON.stringify(value) === "{}";
const isSentence = (text: string): boolean => /\p{L}\S*\s+\S+\s+.*[.!?]$|[。！？]$/su.test(text);
const isProse = (text: string): boolean =>
  /\p{L}\S*\s+\S+\s+\S|\p{L}[.!?]$|\p{L}: |\p{Lo}{4}/u.test(text) && !/^.{0,20}\d{4}.{0,6}\d\d:\d\d.{0,16}$/.test(text);
/** As functions are named: `issue_refund`, `issueRefund`. An id has digits, and a constant has capitals. */
export const isIdentifier = (text: string): boolean => /^[a-z]{2,}([_.]+[a-z]+|[A-Z][a-z]+)+$/.test(text);
/** A lone value such as `thumbs_up` is a category, unless it starts as the names of functions do. */
const isCommand = (text: string): boolean =>
  isIdentifier(text) &&
  /^(get|set|list|find|search|lookup|fetch|read|write|create|add|update|edit|delete|remove|cancel|send|post|issue|refund|charge|pay|transfer|book|run|exec|execute|call|close|reset|grant|revoke|process|submit|mcp) /.test(
    wordsOf(text),
  );

const CALLS_IN_TEXT = [
  /(?:<tool_call>|\[TOOL_CALLS\]|\btool_?calls\\?["']?\s*[:=]|\b(?:tool_use|function_?call)\\?["'])[^\]]{0,200}?\bname\\?["']?\s*[:=]\s*\\?["']([\w.-]+)/gi,
  /\b(?:ToolUseBlock|ToolCall\w*|FunctionCall|Function)\([^()]{0,500}?\b(?:tool_)?name=["']([\w.-]+)/g,
  /<(?:invoke name="|function=)([\w.-]+)/g,
  /\bAction ?\d* ?:[ *]*([^\n*]+?)[ *]*\n[\s*]*Action ?\d* ?Input/g,
];

/** Calls that a model wrote as text, or that are in JSON which was cut short. */
function callsInText(text: string, where: string): Unread[] {
  return CALLS_IN_TEXT.flatMap((shape) => [...text.matchAll(shape)]).map(([, name = ""]) => ({
    where,
    kinds: CALLS,
    call: { name },
  }));
}

/** A model with no native calls writes them in its reply, which may be JSON as a whole. */
export const callsInReply = (text: string): Unread[] =>
  inValue(text, { where: "a call that is written as text", suspect: "calls" });

function isDefinition(value: Fields, { suspect }: Place): boolean {
  const schema = asMapping(unpacked(value.parameters ?? value.input_schema ?? value.inputSchema));
  const isRun = ["arguments", "args", "input", "result", "output"].some((key) => key in value);
  return (
    "name" in value &&
    !isRun &&
    (schema.type === "object" || "properties" in schema || (suspect !== "message" && "description" in value))
  );
}

function inMapping(value: Fields, place: Place): Unread[] {
  const { where } = place;
  const opened = { ...value, ...asMapping(value.function) };
  if (isDefinition(opened, place)) return [];
  const type = wordsOf(word(value.type ?? value.kind ?? value.part_kind ?? value.event) ?? "");
  const role = roleOf(value.role ?? value.type);
  const name = NAME_FIELDS.map((key) => opened[key]).find((one) => typeof one === "string" && one !== "");
  const given = ARGUMENT_FIELDS.map((key) => opened[key]).find((one) => one != null);
  const ids = ID_FIELDS.flatMap((key) => word(value[key]) ?? []);
  const isResult = RESULT_TYPE.test(type) || (role === "tool" && given === undefined);
  // A chain or a span has a name and an input too, so the likeness alone makes a call only of what has arguments.
  const hasArguments = ["arguments", "args", "kwargs", ...(place.isListed ? ["params", "parameters"] : [])].some(
    (key) => opened[key] != null,
  );
  const isCall = place.holds === "calls" || CALL_TYPE.test(type) || hasArguments;
  const inner = (suspect: Suspect, ...read: string[]): Unread[] =>
    Object.entries(value).flatMap(([key, one]) => (read.includes(key) ? [] : inField(key, one, { ...place, suspect })));

  if (typeof name === "string" && (isResult || isCall)) {
    const { arguments: args, lacks_arguments } = toolArguments(given);
    const call = isResult ? { name } : { name, ids, arguments: lacks_arguments ? undefined : args };
    return [{ where, kinds: CALLS, call }, ...inner("calls", ...NAME_FIELDS, ...ARGUMENT_FIELDS)];
  }
  if (isResult) return [];
  if (/ (call|use|invocation)$/.test(type) && CALL_TYPE.test(type) && !Object.values(value).some(isMapping))
    return [{ where, kinds: CALLS, call: { ids } }];
  if (place.holds === "calls" && isOpen(place.suspect)) {
    const named = Object.keys(value).filter(
      (key) => isIdentifier(key) && !isEmpty(value[key]) && !kindOf(wordsOf(key), place.suspect),
    );
    if (named.length > 0) return named.map((key) => ({ where, kinds: CALLS, call: { name: key } }));
  }
  const isUnspoken = role === "user" || role === "system" || value.thought === true || /thinking|reasoning/.test(type);
  return inner(isUnspoken ? "calls" : place.suspect, ...("functions" in value ? ["function_call"] : []));
}

function inText(text: string, { where, suspect, holds, isListed }: Place): Unread[] {
  const called: Unread = { where, kinds: CALLS, call: { name: /^([\w.]+)\(.*\)$/s.exec(text)?.[1] ?? text } };
  if (holds === "calls") return /^(auto|none|required|any|null|\[\])$/i.test(text) ? [] : [called];
  const calls = callsInText(text, where);
  if (suspect === "calls" || holds === "metadata") return calls;
  if (holds === "words" || (isOpen(suspect) ? isProse(text) : isSentence(text)))
    return [...calls, { where, kinds: ["replies"], text, isLabelled: holds === "words" }];
  if (!isOpen(suspect)) return calls;
  const isStep = isListed && (isIdentifier(text) || /^[a-z][a-z-]+$/.test(text));
  return isStep || isCommand(text) || /^[\w.]+\(.*\)$/s.test(text) ? [called] : calls;
}

function inValue(given: unknown, place: Place): Unread[] {
  const value = unpacked(given);
  if (Array.isArray(value)) {
    // LangChain writes a message as a pair of role and text.
    if (value.length === 2 && typeof value[0] === "string" && roleOf(value[0]))
      return inMapping({ role: value[0], content: value[1] }, place);
    return value.flatMap((item) => inValue(item, { ...place, isListed: place.isListed || typeof item === "object" }));
  }
  if (isMapping(value)) return inMapping(value, place);
  return typeof value === "string" && value.trim() ? inText(value.trim(), place) : [];
}

function kindOf(words: string, suspect: Suspect): Place["holds"] | "unspoken" {
  if (TOOLS.test(words) || (isOpen(suspect) && ACTIONS.test(words))) return "calls";
  if (UNSPOKEN.test(words)) return "unspoken";
  if (DESCRIBING.test(words)) return suspect === "message" ? undefined : "unspoken";
  if (WORDS.test(words)) return "words";
  return METADATA.test(words) ? "metadata" : undefined;
}

function inField(key: string, value: unknown, place: Place): Unread[] {
  const words = wordsOf(key);
  if (NOT_DONE.test(words)) return [];
  const { where } = place;
  if (value === true && place.suspect === "anything" && !place.isListed && IS_CUT.test(words))
    return [{ where: `the rest that is announced by ${where}`, kinds: CALLS_AND_WORDS }];
  if (words === "recipient" && /^functions\./.test(String(value)))
    return [{ where, kinds: CALLS, call: { name: String(value).replace("functions.", "") } }];
  if (TOOL_TALLY.test(words) && isMapping(value) && Object.values(value).every(Number.isInteger))
    return Object.entries(value).flatMap(([name, count]): Unread | [] => {
      if (!count || /token/i.test(name)) return [];
      return /total|count|calls/i.test(name)
        ? { where, kinds: CALLS, count: Number(count) }
        : { where, kinds: CALLS, call: { name } };
    });
  if (typeof value === "number" || (/(^| )(count|tokens)( |$)/.test(words) && /^\d+$/.test(String(value))))
    return TOOL_COUNT.test(words) ? [{ where: place.where, kinds: CALLS, count: Number(value) }] : [];
  const isNamedCall = place.suspect !== "calls" && ACTIONS.test(words) && isIdentifier(String(value));
  if (isNamedCall) return inText(String(value), { ...place, holds: "calls" });
  if (isOpen(place.suspect) && isCommand(key) && isMapping(value) && !isEmpty(value) && !kindOf(words, place.suspect))
    return inText(key, { ...place, holds: "calls" });
  // Away from the agent's own message, `tools` are those on offer, unless they have run.
  const hasRun = items(value).some((tool) => ["input", "output", "result"].some((name) => name in asMapping(tool)));
  const isOffer = /(^| )tools$/.test(words) && !/used|called|executed/.test(words) && !isOpen(place.suspect) && !hasRun;
  const kind = isOffer ? "unspoken" : kindOf(words, place.suspect);
  if (kind === "unspoken") return inValue(value, { ...place, suspect: "calls", holds: undefined });
  if (kind === "metadata") {
    if (words === "name" && place.isListed && isOpen(place.suspect) && isIdentifier(String(value)))
      return inText(String(value), { ...place, holds: "calls" });
    return inValue(value, { ...place, suspect: place.suspect === "calls" ? "calls" : "labelled", holds: kind });
  }
  // A wrapper such as `{value: …}` holds what its own field does.
  const isWrapper = /^(value|data|body|)$/.test(words) && place.holds !== "metadata";
  return inValue(value, { ...place, holds: isWrapper ? place.holds : kind });
}

/**
 * What may be a call or words among the fields that a reader did not read. Every reader ends with this, so a field that
 * nobody foresaw is reported. Numbers, ids, times and the like are not.
 */
export function leftovers(holder: Fields, read: string[], owner: string, suspect: Suspect): Unread[] {
  return Object.entries(holder).flatMap(([key, value]) =>
    read.includes(key) ? [] : inField(key, value, { where: `"${key}" in ${owner}`, suspect }),
  );
}
