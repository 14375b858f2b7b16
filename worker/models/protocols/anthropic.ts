import { z } from "zod";
import { strayFields } from "./hidden-calls.ts";
import { after, argumentsOf, type Bill, Count, contentOf, Failure, listOf, type Protocol, Text } from "./protocol.ts";
import { hasStrayCount, isDearTier } from "./usage.ts";

const Block = z.looseObject({ type: z.string(), id: Text, name: Text, text: Text, tool_use_id: Text });
type Block = z.infer<typeof Block>;

const Request = z.object({
  model: z.string().optional(),
  messages: listOf(
    z.object({ role: z.string(), content: z.union([z.string().transform((): Block[] => []), listOf(Block)]) }),
  ),
  tools: listOf(z.object({ name: Text })),
});

const Counts = z.looseObject({
  input_tokens: z.number(),
  output_tokens: z.number(),
  cache_read_input_tokens: Count,
  cache_creation_input_tokens: Count,
  cache_creation: z.object({ ephemeral_1h_input_tokens: Count }).nullish(),
});
const Usage = Counts.extend({
  total_tokens: Count,
  iterations: listOf(Counts),
  server_tool_use: z.object({ web_search_requests: Count }).nullish(),
});

const Message = z.looseObject({
  model: Text,
  usage: z.looseObject({}).nullish(),
  content: listOf(Block),
  stop_reason: Text,
});
const Event = Message.extend({
  type: z.string().default("message"),
  index: Count,
  message: Message.optional(),
  content_block: Block.optional(),
  delta: z.looseObject({ type: Text, text: Text, partial_json: Text, stop_reason: Text }).optional(),
  error: Failure.nullish(),
});

const EVENTS = /^(message|message_(start|delta|stop)|content_block_(start|delta|stop)|ping|error)$/;
const CALLS = ["tool_use", "server_tool_use", "mcp_tool_use"];
const OTHER_BLOCKS =
  /^(text|thinking|redacted_thinking|compaction|container_upload|fallback|mcp_tool_listing|\w+_tool_result)$/;
const DELTAS = /^(text|input_json|thinking|signature|citations|compaction)_delta$/;
const FIELDS = [...Object.keys(Event.shape), "context_management", "container"];

function billOf(given: object): Bill | undefined {
  const usage = Usage.safeParse(given).data;
  if (!usage || hasStrayCount(usage, Usage.shape)) return undefined;
  // Compaction, advisers and fallbacks are billed, and are counted only among the iterations.
  const steps = usage.iterations.length > 0 ? usage.iterations : [usage];
  const sum = (count: (step: z.infer<typeof Counts>) => number): number =>
    Math.max(
      count(usage),
      steps.reduce((total, step) => total + count(step), 0),
    );
  const cache_read = sum((step) => step.cache_read_input_tokens);
  const cache_write = sum((step) => step.cache_creation_input_tokens);
  // Anthropic alone leaves cached tokens out of its input.
  const input = sum((step) => step.input_tokens) + cache_read + cache_write;
  const output = Math.max(
    sum((step) => step.output_tokens),
    usage.total_tokens - input,
  );
  return {
    tokens: { input, output, cache_read, cache_write },
    extras: {
      cache_write_1h_tokens: sum((step) => step.cache_creation?.ephemeral_1h_input_tokens ?? 0),
      web_searches: usage.server_tool_use?.web_search_requests ?? 0,
    },
    isUnpriced: isDearTier(usage.speed) || new Set(steps.map(({ model }) => model ?? undefined)).size > 1,
  };
}

/** Anthropic's Messages, direct or through Vertex. */
export const anthropic: Protocol = {
  name: "anthropic",
  fits: (path, body) =>
    /\/v1\/messages$|\/anthropic\/models\/(?!count-tokens)[^/]+:(streamR|r)awPredict$/.test(path) &&
    "max_tokens" in body,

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

  reply(frames, isStream) {
    const events = z.array(Event).parse(frames);
    const error = events.find((event) => event.error)?.error ?? undefined;
    if (!isStream && !error) z.object({ content: z.array(z.unknown()) }).parse(frames[0]);
    const blocks: (Block & { json?: string })[] = [];
    const open = new Map<number, (typeof blocks)[number]>();
    const usage: Record<string, unknown> = {};
    const doubts: string[] = [];
    for (const event of events) {
      const { type, index, content_block, delta } = event;
      const message = event.message ?? event;
      if (!EVENTS.test(type)) doubts.push(`it has an unknown event "${type}"`);
      doubts.push(...[event, event.message].flatMap((holder) => strayFields(holder, FIELDS, "wrapping")));
      // A later event may report zero for what an earlier one has counted.
      for (const [name, value] of Object.entries(message.usage ?? {})) usage[name] = value || (usage[name] ?? value);
      for (const [at, block] of content_block ? [[index, content_block] as const] : message.content.entries()) {
        blocks.push(block);
        open.set(at, block);
      }
      if (type !== "content_block_delta") continue;
      const block = open.get(index);
      if (!block || !DELTAS.test(delta?.type ?? "") || (delta?.partial_json && !CALLS.includes(block.type)))
        doubts.push(`it has a "${delta?.type}" that fits no block`);
      if (block && delta?.text) block.text = (block.text ?? "") + delta.text;
      if (block && delta?.partial_json) block.json = (block.json ?? "") + delta.partial_json;
    }
    const calls = blocks.filter(({ type }) => type.endsWith("tool_use"));
    for (const { type } of blocks)
      if (!CALLS.includes(type) && !OTHER_BLOCKS.test(type)) doubts.push(`it has an unknown block "${type}"`);
    const reason = events.map(({ delta, stop_reason }) => delta?.stop_reason ?? stop_reason).findLast(Boolean);
    if (reason === "tool_use" && calls.length === 0) doubts.push("it stopped for a call, and shows none");
    const isCounted = !isStream || events.some(({ type, usage }) => type === "message_delta" && usage);
    return {
      model: events.map((event) => (event.message ?? event).model).find(Boolean) ?? undefined,
      error,
      text: blocks.map(({ text }) => text ?? "").join(""),
      calls: calls.map(({ id, name, json, input }) => ({
        id: id ?? undefined,
        name: name ?? "",
        arguments: argumentsOf(json ?? input),
      })),
      bill: isCounted ? billOf(usage) : undefined,
      hasEnded: !isStream || Boolean(reason) || events.some(({ type }) => type === "message_stop"),
      doubts,
    };
  },
};
