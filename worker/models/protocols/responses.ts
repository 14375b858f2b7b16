import { z } from "zod";
import { after, argumentsOf, Count, contentOf, Failure, listOf, type Protocol, Text } from "./protocol.ts";

const Item = z.looseObject({ type: z.string().default("message"), id: Text, call_id: Text, name: Text, role: Text });
type Item = z.infer<typeof Item>;

const Request = z.object({
  model: z.string().optional(),
  input: z.union([z.string().transform((): Item[] => []), listOf(Item)]),
  tools: listOf(z.object({ type: z.string(), name: Text })),
});

const Whole = z.object({
  model: Text,
  status: Text,
  error: Failure.nullish(),
  output: listOf(Item),
  usage: z
    .object({
      input_tokens: Count,
      output_tokens: Count,
      input_tokens_details: z.object({ cached_tokens: Count }).nullish(),
    })
    .nullish(),
});
const Event = z.object({
  type: z.string(),
  output_index: Count,
  item: Item.optional(),
  response: Whole.optional(),
  message: Text,
  error: Failure.nullish(),
});
const Content = listOf(z.object({ text: Text, refusal: Text }));

/** The provider's own tools, such as `web_search_call`, count as calls too. */
const isCall = ({ type }: Item): boolean => type.endsWith("_call");

function fromStream(events: z.infer<typeof Event>[]): z.infer<typeof Whole> {
  // The items as they came serve when the stream breaks off before its summary.
  const items = new Map(events.flatMap(({ output_index, item }) => (item ? [[output_index, item] as const] : [])));
  const last = events.findLast(({ response }) => response)?.response;
  const failure = events.find(({ type }) => type === "error");
  return {
    ...last,
    output: last?.output.length ? last.output : [...items.values()],
    error: last?.error ?? (failure && (failure.message ?? failure.error ?? "an error")),
  };
}

/** OpenAI's Responses. */
export const responses: Protocol = {
  name: "responses",
  path: /\/(v1|openai)\/responses$/,
  field: "model",

  prompt(body) {
    const { model, input, tools } = Request.parse(body);
    return {
      model,
      tools: tools.map(({ name, type }) => name ?? type),
      results: after(input, (item) => isCall(item) || item.role === "assistant")
        .filter(({ type }) => type.endsWith("_call_output"))
        .map(({ call_id, output }) => ({ call: call_id ?? "", content: contentOf(output) })),
    };
  },

  reply(frames) {
    const events = z.array(Event).safeParse(frames).data;
    const { model, status, error, output, usage } = events
      ? fromStream(events)
      : Whole.extend({ output: z.array(Item) }).parse(frames[0]);
    if (!events && (status === "queued" || status === "in_progress")) throw new Error("it runs in the background");
    return {
      model: model ?? undefined,
      error: error ?? undefined,
      text: output
        .flatMap(({ type, content }) => (type === "message" ? Content.parse(content) : []))
        .map(({ text, refusal }) => text ?? refusal ?? "")
        .join(""),
      calls: output.filter(isCall).map((item) => ({
        id: item.call_id ?? item.id ?? undefined,
        name: item.name ?? item.type.replace(/_call$/, ""),
        arguments: argumentsOf(item.arguments ?? item.input ?? item.action),
      })),
      tokens: usage
        ? {
            input: usage.input_tokens,
            output: usage.output_tokens,
            cache_read: usage.input_tokens_details?.cached_tokens ?? 0,
            cache_write: 0,
          }
        : undefined,
    };
  },
};
