import { z } from "zod";
import { after, argumentsOf, Count, contentOf, Failure, listOf, type Protocol, Text } from "./protocol.ts";

const Block = z.looseObject({ type: z.string(), id: Text, name: Text, text: Text, tool_use_id: Text });
type Block = z.infer<typeof Block>;

const Request = z.object({
  model: z.string().optional(),
  messages: listOf(
    z.object({ role: z.string(), content: z.union([z.string().transform((): Block[] => []), listOf(Block)]) }),
  ),
  tools: listOf(z.object({ name: Text })),
});

const Figure = z.number().nullish();
const Usage = z.object({
  input_tokens: Figure,
  output_tokens: Figure,
  cache_read_input_tokens: Figure,
  cache_creation_input_tokens: Figure,
});
const Event = z.object({
  type: z.string(),
  index: Count,
  model: Text,
  content: listOf(Block),
  usage: Usage.nullish(),
  message: z.object({ model: Text, usage: Usage.nullish(), content: listOf(Block) }).optional(),
  content_block: Block.optional(),
  delta: z.object({ text: Text, partial_json: Text }).optional(),
  error: Failure.optional(),
});

/** Anthropic's Messages, direct or through Vertex. */
export const anthropic: Protocol = {
  name: "anthropic",
  path: /\/v1\/messages$|\/anthropic\/models\/[^/]+:(streamR|r)awPredict$/,
  field: "max_tokens",

  prompt(body, url) {
    const { model, messages, tools } = Request.parse(body);
    return {
      model: model ?? /\/models\/([^/:]+)/.exec(url.pathname)?.[1],
      tools: tools.flatMap(({ name }) => name ?? []),
      results: after(messages, ({ role }) => role === "assistant")
        .flatMap(({ content }) => content)
        .filter(({ type }) => type === "tool_result")
        .map(({ tool_use_id, content }) => ({ call: tool_use_id ?? "", content: contentOf(content) })),
    };
  },

  reply(frames) {
    const events = z.array(Event).parse(frames);
    const blocks = new Map<number, Block & { json?: string }>();
    const totals = new Map<string, number>();
    let model: string | undefined;
    for (const event of events) {
      const { index, content_block, delta } = event;
      const { usage, content, model: named } = event.message ?? event;
      model ??= named ?? undefined;
      for (const [name, count] of Object.entries(usage ?? {})) if (count != null) totals.set(name, count);
      for (const [at, block] of content.entries()) blocks.set(at, block);
      if (content_block) blocks.set(index, content_block);
      const block = blocks.get(index);
      if (block && delta?.text) block.text = (block.text ?? "") + delta.text;
      if (block && delta?.partial_json) block.json = (block.json ?? "") + delta.partial_json;
    }
    const [input = 0, output = 0, cache_read = 0, cache_write = 0] = Object.keys(Usage.shape).map((name) =>
      totals.get(name),
    );
    const isCounted = totals.size > 0 && events.some(({ type }) => type === "message" || type === "message_delta");
    return {
      model,
      error: events.find(({ error }) => error)?.error,
      text: [...blocks.values()].map(({ text }) => text ?? "").join(""),
      calls: [...blocks.values()]
        .filter(({ type }) => type.endsWith("tool_use"))
        .map(({ id, name, json, input }) => ({
          id: id ?? undefined,
          name: name ?? "",
          arguments: argumentsOf(json ?? input),
        })),
      // Anthropic alone leaves cached tokens out of its input.
      tokens: isCounted ? { input: input + cache_read + cache_write, output, cache_read, cache_write } : undefined,
    };
  },
};
