import { z } from "zod";
import { strayFields } from "./hidden-calls.ts";
import { after, argumentsOf, contentOf, Failure, listOf, type Protocol, Text } from "./protocol.ts";
import { billOf, isDearTier } from "./usage.ts";

const Item = z.looseObject({ type: z.string().default("message"), id: Text, call_id: Text, name: Text, role: Text });
type Item = z.infer<typeof Item>;

const Request = z.object({
  model: z.string().optional(),
  input: z.union([z.string().transform((): Item[] => []), listOf(Item)]),
  tools: listOf(z.object({ type: z.string(), name: Text, tools: listOf(z.object({ name: Text })) })),
});

const Whole = z.looseObject({
  model: Text,
  status: Text,
  error: Failure.nullish(),
  output: listOf(Item),
  usage: z.unknown().optional(),
});
type Whole = z.infer<typeof Whole>;

const Event = z.looseObject({
  type: z.string(),
  output_index: z.number().nullish(),
  item: Item.optional(),
  response: Whole.optional(),
  error: Failure.nullish(),
});
type Event = z.infer<typeof Event>;

const Content = listOf(z.object({ type: Text, text: Text, refusal: Text }));

/** The provider's own tools count as calls too. */
const CALLS = [
  "function",
  "custom_tool",
  "mcp",
  "web_search",
  "file_search",
  "tool_search",
  "code_interpreter",
  "image_generation",
  "computer",
  "shell",
  "local_shell",
  "apply_patch",
].map((tool) => `${tool}_call`);
const OTHER_ITEMS = ["message", "reasoning", "compaction", "mcp_list_tools", "tool_search_output"];
const KNOWN_ITEMS = [...CALLS, ...CALLS.map((call) => `${call}_output`), ...OTHER_ITEMS];
const PARTS = ["output_text", "text", "refusal", "output_audio"];

/** What a response repeats of its request, and its account of the tools that ran. */
const ECHOED = ["tools", "tool_choice", "tool_usage", "instructions", "text", "metadata", "prompt"];

const LAST_EVENT = /^response\.(completed|incomplete|failed|done)$/;
const CALL_EVENT = new RegExp(
  String.raw`^response\.(${CALLS.join("|")})(_arguments|_input|_code|_command|_output_content|_operation_diff)?\.`,
);
const OTHER_EVENT =
  /^(error|ping|keepalive|response\.(created|queued|in_progress|output_item\.(added|done)|(content_part|output_text|refusal|reasoning\w*|audio|mcp_list_tools|compaction)\..+))$/;

const isCall = ({ type }: Item): boolean => type.endsWith("_call");

function fromStream(events: Event[], doubts: string[]): Whole {
  const last = events.findLast(({ response }) => response)?.response;
  const summary = last?.output ?? [];
  const streamed = new Map(
    events.flatMap(({ output_index, item }) =>
      item ? [[`${output_index} ${item.call_id ?? item.id}`, item] as const] : [],
    ),
  );
  const output = summary.length > 0 ? summary : [...streamed.values()];
  const names = output.map(({ name, type }) => name ?? type);
  const done = events.flatMap(({ type, item }) => (type.endsWith(".done") && item && isCall(item) ? item : []));
  const calls = output.filter(isCall);
  // An agent may act on the events or on the summary, so both must tell of the same calls.
  if (
    [...streamed.values()].some((item) => item.type !== "reasoning" && !names.includes(item.name ?? item.type)) ||
    (summary.length > 0 ? done.length > calls.length : done.length < calls.length) ||
    (calls.length === 0 && events.some(({ type }) => CALL_EVENT.test(type)))
  )
    doubts.push("its events and its summary have different items");
  for (const { type } of events)
    if (![LAST_EVENT, CALL_EVENT, OTHER_EVENT].some((known) => known.test(type)))
      doubts.push(`it has an unknown event "${type}"`);
  const failure = events.find(({ type }) => type === "error");
  return { ...last, output, error: last?.error ?? (failure && (failure.error ?? Failure.parse(failure))) };
}

function doubtsIn(item: Item): string[] {
  if (!KNOWN_ITEMS.includes(item.type)) return [`it has an unknown item "${item.type}"`];
  if (item.type !== "message") return [];
  const strange = Content.parse(item.content).filter(({ type }) => type && !PARTS.includes(type));
  return [
    ...strange.map(({ type }) => `it has content of an unknown type "${type}"`),
    ...strayFields(item, ["content"], "speech"),
  ];
}

/** OpenAI's Responses. */
export const responses: Protocol = {
  name: "responses",
  // A survey's API has this path too, and a stored prompt or a conversation may stand in for the model.
  fits: (path, body) =>
    path.endsWith("/responses") &&
    ("model" in body ||
      (/\/(v1|openai)\/responses$/.test(path) && ["input", "prompt", "conversation"].some((field) => field in body))),

  prompt(body) {
    const { model, input, tools } = Request.parse(body);
    return {
      model,
      tools: tools.flatMap(({ name, type, tools: inner }) =>
        type === "namespace" ? inner.flatMap((tool) => tool.name ?? []) : (name ?? type),
      ),
      results: after(input, (item) => isCall(item) || item.role === "assistant")
        .filter(({ type }) => type.endsWith("_call_output"))
        .map(({ call_id, output }) => ({ call: call_id ?? "", content: contentOf(output) })),
    };
  },

  reply(frames, isStream) {
    const doubts: string[] = [];
    const events = isStream ? z.array(Event).parse(frames) : [];
    const whole = isStream ? fromStream(events, doubts) : Whole.parse(frames[0]);
    const { model, status, output, usage } = whole;
    const error = whole.error ?? (status === "failed" || status === "cancelled" ? `it ${status}` : undefined);
    if (!isStream && !error && (status === "queued" || status === "in_progress"))
      doubts.push("it runs in the background");
    else if (!isStream && !error) z.object({ output: z.array(z.unknown()) }).parse(frames[0]);
    const bill = billOf(usage);
    const web_searches = output.filter(({ type }) => type === "web_search_call").length;
    // The tokens of a picture are billed to another model, and are not in the usage.
    const hasPicture = output.some(({ type }) => type === "image_generation_call");
    return {
      model: model ?? undefined,
      error,
      text: output
        .flatMap(({ type, content }) => (type === "message" ? Content.parse(content) : []))
        .map(({ text, refusal }) => text ?? refusal ?? "")
        .join(""),
      calls: output.filter(isCall).map((item) => ({
        id: item.call_id ?? item.id ?? undefined,
        name: item.name ?? (item.type === "function_call" ? "" : item.type.replace(/_call$/, "")),
        arguments: argumentsOf(item.arguments ?? item.input ?? item.action ?? item.operation),
      })),
      bill:
        bill && !hasPicture
          ? { ...bill, extras: { ...bill.extras, web_searches }, isUnpriced: isDearTier(whole.service_tier) }
          : undefined,
      hasEnded: !isStream || events.some(({ type }) => LAST_EVENT.test(type)),
      doubts: [
        ...doubts,
        ...output.flatMap(doubtsIn),
        ...strayFields(whole, ["output", "usage", ...ECHOED], "wrapping"),
      ],
    };
  },
};
