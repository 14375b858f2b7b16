import { isDeepStrictEqual } from "node:util";
import type { ToolDefinition } from "../../../core/schema/trace.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { type Conversation, eventsOfTurns, joined, type Turn, turn, unreadOf, wholeTurns } from "../conversation.ts";
import { CALLS, CALLS_AND_WORDS, type Unread } from "../unread.ts";
import { autoGenMessages, fromOutside } from "./autogen.ts";
import { callOf } from "./call.ts";
import { definitionsOf, type Fields, items, sample, tokensOf, Unreadable, unpacked, word } from "./fields.ts";
import { leftovers, wordsOf } from "./leftovers.ts";
import { turnOf, turnsOf } from "./message.ts";
import { inTimeOrder, timeIn } from "./order.ts";

interface Log {
  id?: string;
  turns: Turn[];
  /** What its records hold beside the turns. */
  unread: Unread[];
  tools?: ToolDefinition[];
  /** It ends with a response, so a later request may carry it on. */
  isExchange?: boolean;
  /** It is a list of messages with nothing around them. */
  isLoose?: boolean;
  /** In the Responses API, a request may name the response that it follows in place of repeating it. */
  responseId?: string;
  follows?: string;
  /** The provider keeps the history of the conversation that the request names. */
  isKept?: boolean;
  /** Ollama has more of the last message to come. */
  isStreaming?: boolean;
}

const MESSAGES = [
  "messages",
  "contents",
  "chat_history",
  "history",
  "conversation",
  "conversations",
  "transcript",
  "chat_messages",
  "llm_messages",
];
const REPLIES = ["response", "response_body", "completion", "output", "outputs", "result"];

const CONVERSATION_ID = /^(conversation|conv|convo|session|thread|chat|dialog|dialogue)( (id|uuid|key))?$/;
/** These name a conversation only in a log whose every message has one, as a group's chat has several users. */
const OWNER_ID = /^(user|customer|contact|ticket|case|call|room|channel) id$/;

function idIn(record: Fields, shape: RegExp): string | undefined {
  const fields = [record, record.metadata, record.meta, record.context].flatMap((one) =>
    Object.entries(asMapping(one)),
  );
  const ids = fields.flatMap(([key, value]) => {
    const id = word(asMapping(value).id ?? value);
    return id && shape.test(wordsOf(key)) && !/^\s*[[{]/.test(id) ? { id, rank: /^session/i.test(key) ? 1 : 0 } : [];
  });
  // One session may hold several threads.
  return ids.sort((a, b) => a.rank - b.rank)[0]?.id;
}

const idOf = (record: Fields): string | undefined => word(record.scenario_id) ?? idIn(record, CONVERSATION_ID);

/** Tells whose conversation a message is in, if the messages say so and each owner was both heard and answered. */
function ownersOf(records: unknown[]): (record: Fields) => string | undefined {
  const ownerOf = (record: Fields): string | undefined => idIn(record, OWNER_ID);
  const groups = Map.groupBy(records.map(asMapping), ownerOf);
  const isWhole = (group: Fields[]): boolean => group.some((record) => turnOf(record)?.role === "user");
  return groups.size > 1 && !groups.has(undefined) && [...groups.values()].every(isWhole) ? ownerOf : () => undefined;
}

const isModels = (item: unknown): boolean =>
  turnOf(item) !== undefined && (asMapping(item).role ?? "assistant") === "assistant";

/** What a provider answered, or nothing if the value is no response. */
export function responseTurns(value: unknown): Turn[] | undefined {
  const outer = asMapping(unpacked(value));
  const body = asMapping(unpacked(outer.body ?? outer));
  const [choice] = items(body.choices ?? body.candidates).map(asMapping);
  if (choice?.delta) throw new Unreadable("it holds the chunks of a stream; save the whole response");
  const said =
    choice?.message ??
    (typeof choice?.text === "string" ? { role: "assistant", content: choice.text } : undefined) ??
    (choice?.content ? { ...asMapping(choice.content), role: "model" } : undefined) ??
    (Array.isArray(body.output) && body.output.every(isModels) ? body.output : undefined) ??
    (isMapping(body.message) && turnOf(body.message) ? body.message : undefined) ??
    ("done" in body && typeof body.response === "string" ? { role: "assistant", content: body.response } : undefined) ??
    (body.role === "assistant" && ("stop_reason" in body || "usage" in body) ? body : undefined);
  if (!said) return undefined;
  const turns = turnsOf(said);
  if (turns.length === 1 && turns[0]?.role !== "assistant") return turns;
  const { text, calls, results, unread } = turns.reduce(joined, turn("assistant"));
  // What was read is found again here and let go, which leaves such things as a second choice.
  if (said !== body) unread.push(...leftovers(body, [...MESSAGES, "input", "request"], "a response", "labelled"));
  if (/^(tool_calls|function_call)$/.test(String(choice?.finish_reason)) && calls.length === 0)
    unread.push({ where: `the call for which a model stopped with "${choice?.finish_reason}"`, kinds: CALLS });
  return [
    turn("assistant", {
      text,
      calls,
      results,
      unread,
      model: word(body.model ?? body.modelVersion ?? body.model_version),
      tokens: tokensOf(body.usage ?? body.usageMetadata ?? body.usage_metadata ?? body),
    }),
  ];
}

/** Gemini's SDKs may run the functions themselves, and then only this field of the last response tells of it. */
function ownHistory(response: unknown): Turn[] {
  const body = asMapping(unpacked(response));
  return turnsOf(body.automatic_function_calling_history ?? body.automaticFunctionCallingHistory);
}

/** An answer that is beside the messages, as text or as messages, less those that it repeats. */
function plainReply(record: Fields, asked: Turn[]): Turn[] {
  const given = REPLIES.map((key) => record[key]).find(Boolean);
  const isOwed = Boolean(record.response) || asked.at(-1)?.role !== "assistant";
  // A `result` that is text is as likely a verdict.
  if (typeof given === "string") return isOwed && given !== record.result ? [turn("assistant", { text: given })] : [];
  if (items(given).every(turnOf)) {
    const turns = turnsOf(given);
    const repeatsAll = asked.every((one, at) => isSame(one, turns[at]));
    return turns.slice(repeatsAll ? asked.length : Number(turns.slice(0, 1).some((one) => isSame(one, asked.at(-1)))));
  }
  if (record.response && !asMapping(asMapping(record.response).body ?? record.response).error)
    throw new Unreadable(`this response is of no known provider: ${sample(record.response)}`);
  return [];
}

/** A request, or anything else that holds a list of messages, with the response if it is beside it. */
export function logOf(record: Fields): Log | undefined {
  const outer = asMapping(
    unpacked(record.request ?? record.request_body ?? record.kwargs ?? record.llm_context ?? record),
  );
  const request = asMapping(unpacked(outer.body ?? outer));
  const response = [...REPLIES.map((key) => record[key]), record].find(responseTurns);
  const answered = responseTurns(response);
  const history = ownHistory(response);
  const isRequest = request !== record || answered !== undefined || "model" in request;
  const isList = (value: unknown): boolean => Array.isArray(value) && value.some((item) => turnOf(item));
  const listKey = [...MESSAGES, "input"].find((key) => isList(unpacked(request[key]))) ?? "";
  const teams = autoGenMessages(record);
  const messages =
    teams ??
    unpacked(request[listKey]) ??
    (isRequest
      ? [request.input, request.contents, request.prompt].find((given) => word(given) || turnOf(given))
      : undefined);
  if (!messages && history.length === 0) return undefined;
  const settings = { ...asMapping(request.config), ...request };
  const system = settings.system ?? settings.instructions ?? settings.systemInstruction ?? settings.system_instruction;
  const isChatResult = "chat_history" in request && ["summary", "chat_id", "human_input"].some((key) => key in request);
  const asked = history.length > 0 ? history : fromOutside(turnsOf(messages), isChatResult);
  const reply = answered ?? plainReply(record, asked);
  const turns = [
    ...(system ? turnsOf({ role: "system", content: asMapping(system).parts ?? system }) : []),
    ...asked,
    ...reply,
  ];
  // Calls that are listed beside the messages are taken to have come before the last.
  const beside =
    Array.isArray(record.tool_calls) && turns.every(({ calls }) => calls.length === 0) ? record.tool_calls : [];
  if (beside.length > 0) turns.splice(-1, 0, turn("assistant", { calls: beside.map(callOf) }));
  const tools = definitionsOf(settings.tools ?? settings.functions);
  const holderOf = (part: unknown): string[] =>
    Object.keys(record).filter((key) => typeof part === "object" && part !== null && record[key] === part);
  const requestKey = ["request", "request_body", "kwargs", "llm_context"].find((key) => record[key] != null) ?? "";
  // A `result` that is a word is a verdict, and each of AutoGen's agents keeps its own view of the thread.
  const harmless = [...(settings.functions ? ["function_call"] : []), "functions", "tools", "result", "agent_states"];
  const read = [
    listKey,
    requestKey,
    ...holderOf(response),
    ...(teams ? ["inner_messages", "message_thread", "chat_message"] : []),
  ];
  const unread = [
    ...leftovers(record, [...read, ...harmless], "a record", response === record ? "labelled" : "anything"),
    ...leftovers({ tools: record.tools, agent_states: record.agent_states }, [], "a record", "calls"),
    ...(word(record.result)?.includes(" ") === false
      ? []
      : leftovers({ result: record.result }, read, "a record", "anything")),
    ...(request === record ? [] : leftovers(request, [listKey, ...harmless], "a request", "calls")),
  ];
  return {
    id: idOf(record) ?? idOf(request) ?? word(record.custom_id ?? (answered ? undefined : record.id)),
    turns,
    unread,
    tools,
    isExchange: answered !== undefined,
    responseId: word(asMapping(response ?? record).id),
    follows: word(request.previous_response_id),
    isKept: listKey !== "conversation" && request !== record && Boolean(request.conversation),
  };
}

function isSame(one: Turn, other?: Turn): boolean {
  const gist = ({ role, text, calls }: Turn): unknown => [role, text, calls.map((call) => [call.name, call.arguments])];
  return other !== undefined && isDeepStrictEqual(gist(one), gist(other));
}

/** A system prompt may hold the time, and so differ in each request. */
const talkOf = ({ turns }: Log): Turn[] => turns.filter(({ role }) => role !== "system");

/** Each request of a conversation repeats all that went before. */
function carriesOn(earlier: Log, later: Log): boolean {
  if (!earlier.isExchange || (earlier.id ?? later.id) !== later.id) return false;
  const [before, after] = [talkOf(earlier), talkOf(later)];
  return after.length > before.length && before.every((one, at) => isSame(one, after[at]));
}

const PROMPT_START = 24;

/** Logs that were saved one after another show where the next begins by its system prompt. */
function beginsAgain({ turns: [first, ...rest] }: Log, { role, text }: Turn): boolean {
  const isPrompt = role === "system" && first?.role === "system" && rest.some((one) => one.role === "assistant");
  return isPrompt && text.slice(0, PROMPT_START) === first.text.slice(0, PROMPT_START);
}

/** Whole conversations keep their places, by which they are named. */
function isPieceOfOne(value: unknown): boolean {
  const log = logOf(asMapping(value));
  return log ? Boolean(log.isExchange) : !Array.isArray(value);
}

function logsOf(listed: unknown[]): Log[] {
  const isTimed = listed.filter(timeIn).length > 1 && listed.every(isPieceOfOne);
  const records = isTimed ? inTimeOrder(listed) : listed;
  const ownerOf = ownersOf(records);
  const logs: Log[] = [];
  let last: Log | undefined;
  const open = (log: Log): Log => {
    logs.push(log);
    return log;
  };
  for (const [at, value] of records.entries()) {
    const record = asMapping(value);
    const log = logOf(record);
    const response = log ? undefined : responseTurns(record);
    const message = log || response ? undefined : turnOf(value);
    if (log) {
      const followed = log.follows ? logs.findLast(({ responseId }) => responseId === log.follows) : undefined;
      const repeated = followed ? undefined : logs.slice(-200).findLast((one) => carriesOn(one, log));
      const earlier = followed ?? repeated ?? (log.isKept ? logs.findLast(({ id }) => id && id === log.id) : undefined);
      earlier?.turns.push(...talkOf(log).slice(repeated ? talkOf(earlier).length : 0));
      earlier?.unread.push(...log.unread, ...unreadOf(log.turns));
      if (log.follows && !earlier)
        log.unread.push({
          where: `the earlier response "${log.follows}", which the file lacks,`,
          kinds: CALLS_AND_WORDS,
        });
      last = Object.assign(earlier ?? open(log), { id: log.id ?? earlier?.id, responseId: log.responseId });
    } else if (response) {
      // The chunks of Gemini's stream share an id.
      const responseId = word(record.id ?? record.responseId ?? record.response_id);
      const goesOn = last?.isStreaming || ("candidates" in record && responseId && responseId === last?.responseId);
      if (!last || (last.isExchange && !last.isLoose && !goesOn && last.turns.at(-1)?.role === "assistant"))
        last = open({ turns: [], unread: [], isLoose: true });
      const [begun, more] = [goesOn ? last.turns.pop() : undefined, response[0]];
      last.turns.push(...(begun && more ? [joined(begun, more)] : response));
      Object.assign(last, { isExchange: true, isStreaming: record.done === false, responseId });
    } else if (message) {
      const id = idOf(record) ?? ownerOf(record);
      const goesOn = last?.isLoose && !beginsAgain(last, message) ? last : undefined;
      last =
        (id ? logs.findLast((one) => one.isLoose && one.id === id) : goesOn) ??
        open({ id, turns: [], unread: [], isLoose: true });
      last.turns.push(message);
    } else if (Array.isArray(value)) {
      logs.push(...logsOf(value));
      last = undefined;
    } else if (
      logs.length > 0 ||
      records.slice(at + 1, at + 20).some((next) => turnOf(next) ?? logOf(asMapping(next)))
    ) {
      throw new Unreadable(
        `record ${listed.indexOf(value) + 1} is not a message, a request or a response: ${sample(value)}`,
      );
    } else {
      return [];
    }
  }
  return logs;
}

/** The message logs of OpenAI, Anthropic, Gemini, Ollama, LangChain and AutoGen, which differ only within a message. */
export function readChat(records: unknown[]): Conversation[] {
  return logsOf(records).map(({ id, turns: read, unread, tools, isLoose }) => {
    const turns = isLoose ? fromOutside(wholeTurns(read), false) : read;
    return { id, events: eventsOfTurns(turns, { format: "a message log", tools, unread }) };
  });
}
