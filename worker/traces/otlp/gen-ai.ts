import type { Tokens } from "../../../core/schema/trace.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { contentOf } from "../../models/protocols/protocol.ts";
import type { Activity } from "../activity-tree.ts";
import { type Turn, turn } from "../conversation.ts";
import { runArguments, toolArguments } from "../formats/arguments.ts";
import { errorIn } from "../formats/call.ts";
import { responseTurns } from "../formats/chat.ts";
import { definitionsOf, items, tokensOf, Unreadable, unpacked, word } from "../formats/fields.ts";
import { toolOutput } from "../formats/langchain.ts";
import { callsInReply, leftovers } from "../formats/leftovers.ts";
import { turnOf, turnsOf } from "../formats/message.ts";
import { CALLS_AND_WORDS, type Unread } from "../unread.ts";
import { Attributes } from "./attributes.ts";
import { FAILED, type Span } from "./spans.ts";
import { unreadOfSpan } from "./unread-span.ts";

export const OTLP = "OpenTelemetry spans";

const KIND_ATTRIBUTES = [
  "gen_ai.operation.name",
  "openinference.span.kind",
  "traceloop.span.kind",
  "agentops.span.kind",
  "langwatch.span.type",
  "langfuse.observation.type",
  "llm.request.type",
];
const KINDS: [Activity["kind"], RegExp][] = [
  ["tool", /^(execute_tool|tool)$/i],
  ["model", /^(chat|text_completion|generate_content|completion|llm|call_llm|generation)$/i],
  ["agent", /^(invoke_agent|agent)$/i],
  ["workflow", /^(invoke_workflow|workflow|chain|task|plan)$/i],
];
/** The other kinds that these tracers have, none of which is a tool's run or an answer. */
const INNER_WORK =
  /^(create_agent|embeddings?|retrieval|retriever|rag|rerank(er)?|guardrail|evaluat(or|ion)|prompt|session|operation|text|http|event|component|module|server|client|producer|consumer|execute_(task|event_loop_cycle)|agent\.(thinking|decision)|workflow[._]step)$/i;
/** Where AgentOps, LangWatch and Langfuse keep what any span took and gave. */
const VENDOR_INPUT = ["agentops.tool.input", "agentops.entity.input", "langwatch.input", "langfuse.observation.input"];
const VENDOR_OUTPUT = VENDOR_INPUT.map((name) => name.replace(/input$/, "output"));

/** Whether a span is an agent's work, or may hold a call of one. */
export const isOfAgent = ({ kind, unread = [] }: Activity): boolean =>
  kind !== "other" || unread.some(({ kinds }) => kinds.includes("function_calls"));

/** Nothing, if the value is not messages. Exporters cut long attributes short. */
function messagesIn(role: "user" | "assistant", source: unknown): Turn[] {
  const given = unpacked(source);
  if (typeof given === "string") {
    const unread = role === "assistant" ? callsInReply(given) : [];
    return /^\s*[[{]/.test(given) ? [] : [turn(role, { text: given, unread })];
  }
  try {
    const answered = role === "assistant" ? responseTurns(given) : undefined;
    if (answered) return answered;
    const { messages, ...rest } = asMapping(given);
    const turns = turnsOf(
      items(messages ?? given).map((one) => {
        if (typeof one === "string") return { role, content: one };
        if (Array.isArray(one)) return one;
        const { message: inner, ...outer } = asMapping(one);
        const held = unpacked(inner);
        const { contents, ...message } = isMapping(held)
          ? { ...outer, ...held }
          : Array.isArray(held)
            ? { ...outer, content: held }
            : asMapping(one);
        const parts = items(contents).map((part) => asMapping(part).message_content ?? part);
        return {
          ...(!(message.type && turnOf(message)) && { role }),
          ...message,
          ...(typeof message.content === "string" &&
            /^\[\s*\{\s*"(type|text|tool\w+)"/.test(message.content) && { content: unpacked(message.content) }),
          ...(parts.length > 0 && { parts }),
        };
      }),
    );
    if (messages)
      turns[0]?.unread.push(...leftovers(rest, [], "a span's messages", role === "user" ? "calls" : "labelled"));
    return turns;
  } catch (error) {
    if (error instanceof Unreadable) return [];
    throw error;
  }
}

/** The messages of the first attribute that has any. The others are left among the unread. */
function takeMessages(attributes: Attributes, role: "user" | "assistant", names: string[]): Turn[] | undefined {
  for (const name of names) {
    const turns = messagesIn(role, attributes.peekNested(name));
    if (turns.length === 0) continue;
    attributes.markRead(name);
    return turns;
  }
  return undefined;
}

/** OpenLLMetry records the whole input of the Responses API as one message of the user's, in JSON. */
function opened(turns: Turn[]): Turn[] {
  return turns.flatMap((one) => {
    const inner = one.role === "user" ? unpacked(one.text) : undefined;
    const isWholeInput = Array.isArray(inner) && inner.some((item) => asMapping(item).role) && inner.every(turnOf);
    return isWholeInput ? messagesIn("user", inner) : one;
  });
}

function talkOf(span: Span, attributes: Attributes, isModel: boolean): Pick<Activity, "input" | "output" | "unread"> {
  const told = span.events.flatMap(({ name, attributes: body }) => {
    const role = /^gen_ai\.(system|user|assistant|tool)\.message$/.exec(name)?.[1];
    return role ? { role, ...body } : [];
  });
  const chosen = span.events.filter(({ name }) => name === "gen_ai.choice").map((event) => event.attributes);
  const instructions = unpacked(attributes.take("gen_ai.system_instructions"));
  const [text, calls] = [attributes.peek("ai.response.text"), attributes.peek("ai.response.toolCalls")];
  const inputs = ["gen_ai.input.messages", "ai.prompt.messages", "gen_ai.prompt", "llm.input_messages"];
  const outputs = ["gen_ai.output.messages", "gen_ai.completion", "llm.output_messages"];
  const input =
    takeMessages(attributes, "user", [...inputs, ...(isModel ? VENDOR_INPUT : [])]) ?? messagesIn("user", told);
  const output =
    takeMessages(attributes, "assistant", [...outputs, ...(isModel ? VENDOR_OUTPUT : [])]) ??
    messagesIn("assistant", chosen.length > 0 || !(text || calls) ? chosen : { content: text, tool_calls: calls });
  const lost = [...outputs, ...VENDOR_OUTPUT].filter(
    (name) => isModel && output.length === 0 && items(unpacked(attributes.peekNested(name))).length > 0,
  );
  return {
    input: [...(instructions ? messagesIn("user", { role: "system", content: instructions }) : []), ...opened(input)],
    output,
    unread: lost.map((name): Unread => ({ where: `"${name}" in the span "${span.name}"`, kinds: CALLS_AND_WORDS })),
  };
}

function runOf(
  span: Span,
  attributes: Attributes,
): Pick<Activity, "callId" | "arguments" | "lacks_arguments" | "result" | "error"> {
  // OpenInference gives the tool's schema in `tool.parameters`, where AgentOps gives the arguments.
  const parameters = attributes.peek("openinference.span.kind") ? [] : ["tool.parameters"];
  const exact = attributes.take(
    "gen_ai.tool.call.arguments",
    "ai.toolCall.args",
    "ai.toolCall.input",
    "gen_ai.tool.args",
    "tool_arguments",
  );
  const given = exact ?? attributes.take("input.value", "traceloop.entity.input", ...parameters, ...VENDOR_INPUT);
  const outputs = ["gen_ai.tool.call.result", "ai.toolCall.result", "tool_response", "traceloop.entity.output"];
  const returned = attributes.take(...outputs, "output.value", "tool.result", ...VENDOR_OUTPUT);
  const value = unpacked(returned);
  const held = [value, asMapping(value).output].some((one) => turnOf(one)?.role === "tool") ? toolOutput(value) : {};
  const result = returned === undefined ? undefined : (held.result ?? contentOf(returned));
  const status = attributes.peek("tool.status", "gen_ai.tool.status");
  return {
    callId: word(attributes.take("gen_ai.tool.call.id", "ai.toolCall.id")),
    ...(given !== undefined && (exact === undefined ? runArguments(given) : toolArguments(given))),
    result,
    error: errorOf(span, attributes) ?? held.error ?? errorIn({ status }, result),
  };
}

/** Tracers do not all set a span's status when its work fails. */
function errorOf(span: Span, attributes: Attributes): string | undefined {
  const thrown = span.events.findLast(({ name }) => name === "exception")?.attributes;
  const said = word(
    thrown?.["exception.message"] ??
      attributes.peek("langfuse.observation.status_message", "error.message", "tool.error", "error.type"),
  );
  const isMarked =
    attributes.peek("langfuse.observation.level") === "ERROR" || attributes.peek("error.type", "tool.error") || thrown;
  if (span.error) return span.error === FAILED ? (said ?? FAILED) : span.error;
  return isMarked ? (said ?? FAILED) : undefined;
}

function tokensIn(attributes: Attributes): Tokens | undefined {
  const standard = tokensOf({
    input_tokens: attributes.peek("gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens", "llm.token_count.prompt"),
    output_tokens: attributes.peek(
      "gen_ai.usage.output_tokens",
      "gen_ai.usage.completion_tokens",
      "llm.token_count.completion",
    ),
    total_tokens: attributes.peek("gen_ai.usage.total_tokens", "llm.usage.total_tokens", "llm.token_count.total"),
    cached_tokens: attributes.peek("gen_ai.usage.cache_read.input_tokens"),
  });
  const usage = asMapping(unpacked(attributes.peek("langfuse.observation.usage_details", "langwatch.metrics")));
  // Langfuse counts cached and reasoning tokens apart, under names such as `input_cached_tokens`.
  const sum = (side: string): number | undefined =>
    side in usage
      ? Object.entries(usage).reduce((all, [key, count]) => all + (key.includes(side) ? Number(count) : 0), 0)
      : undefined;
  const summed = { input_tokens: sum("input"), output_tokens: sum("output"), total_tokens: usage.total };
  return standard ?? tokensOf(summed) ?? tokensOf(usage);
}

export function activityOf(span: Span): Activity {
  const attributes = new Attributes(span);
  const model = word(
    attributes.peek(
      "gen_ai.response.model",
      "gen_ai.request.model",
      "llm.model_name",
      "langfuse.observation.model.name",
    ),
  );
  const toolNames = ["gen_ai.tool.name", "tool.name", "ai.toolCall.name"];
  const tool = word(attributes.peek(...toolNames));
  // Two tracers may mark one span, and Langfuse calls any span that it does not know a "span".
  const marks = KIND_ATTRIBUTES.flatMap((name) => word(attributes.peek(name)) ?? []).filter(
    (mark) => !/^(span|unknown)$/i.test(mark),
  );
  const isEmbedding = /embed/i.test(`${marks} ${model ? span.name + model : ""}`);
  const operations = marks.length > 0 ? marks : [tool ? "tool" : model ? "chat" : ""];
  const kinds = operations.flatMap((mark) => KINDS.find(([, shape]) => shape.test(mark))?.[0] ?? []);
  const kind = kinds.includes("tool") ? "tool" : (!isEmbedding && kinds[0]) || "other";
  const named = {
    tool: kind === "tool" ? attributes.take(...toolNames) : undefined,
    agent: attributes.peek("gen_ai.agent.name"),
    workflow: attributes.peek("gen_ai.workflow.name"),
    model,
    other: undefined,
  }[kind];
  const agentOps = attributes.peek("agentops.span.kind") ? ["operation.name", "agentops.entity.name"] : [];
  const fromSpan = span.name
    .replace(/^(execute_tool|invoke_\w+) /, "")
    .replace(agentOps.length > 0 ? /\.tool$/ : /$/, "");
  const hasTalk = kind !== "other" && kind !== "tool";
  const activity: Activity = {
    id: `${span.trace}/${span.id}`,
    parent: span.parent && `${span.trace}/${span.parent}`,
    kind,
    name: word(named ?? attributes.take("traceloop.entity.name", ...agentOps)) ?? fromSpan,
    start: span.start,
    end: span.end,
    error:
      span.error ?? (attributes.peek("langfuse.observation.level") === "ERROR" ? errorOf(span, attributes) : undefined),
    unseen: word(attributes.peek("soundstage.unseen"))?.split(","),
    conversation: word(
      attributes.peek("gen_ai.conversation.id", "langwatch.thread.id", "session.id", "langfuse.session.id"),
    ),
    ...(hasTalk ? talkOf(span, attributes, kind === "model") : { input: [], output: [] }),
    model,
    tokens: tokensIn(attributes),
    tools: definitionsOf(
      attributes.take("gen_ai.tool.definitions") ??
        attributes.peekNested("llm.request.functions") ??
        items(attributes.peekNested("llm.tools")).map((one) => asMapping(asMapping(one).tool).json_schema),
    ),
    finish: items(attributes.peek("gen_ai.response.finish_reasons")).join() || undefined,
    ...(kind === "tool" && runOf(span, attributes)),
  };
  const unread = [...(activity.unread ?? []), ...unreadOfSpan(span, attributes, activity, marks.length > 0)];
  if (isEmbedding) unread.push({ where: `the tokens of the span "${span.name}"`, kinds: ["usage"] });
  const strange = kind === "other" && !isEmbedding ? marks.find((mark) => !INNER_WORK.test(mark)) : undefined;
  if (strange) unread.push({ where: `the span "${span.name}" of kind "${strange}"`, kinds: CALLS_AND_WORDS });
  return { ...activity, unread };
}
