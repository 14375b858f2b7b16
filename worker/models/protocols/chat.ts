import { z } from "zod";
import { after, argumentsOf, Count, contentOf, Failure, listOf, type Protocol, type Reply, Text } from "./protocol.ts";

const Named = z.object({ name: z.string() });
const Request = z.object({
  model: z.string().optional(),
  messages: listOf(z.object({ role: z.string(), content: z.unknown().optional(), tool_call_id: Text, name: Text })),
  tools: listOf(z.object({ function: Named.optional(), custom: Named.optional() })),
  functions: listOf(Named),
});

const Invocation = z.object({ name: Text, arguments: z.unknown().optional(), input: Text }).nullish();
const Said = z.object({
  content: z.unknown().optional(),
  refusal: Text,
  function_call: Invocation,
  tool_calls: listOf(z.object({ index: z.number().nullish(), id: Text, function: Invocation, custom: Invocation })),
});
const Frame = z
  .object({
    model: Text,
    error: Failure.nullish(),
    choices: z.array(z.object({ index: Count, message: Said.nullish(), delta: Said.nullish() })).nullish(),
    usage: z
      .object({
        prompt_tokens: Count,
        completion_tokens: Count,
        prompt_tokens_details: z.object({ cached_tokens: Count }).nullish(),
      })
      .nullish(),
  })
  .refine(({ choices, usage, error }) => choices ?? usage ?? error);

/** OpenAI's Chat Completions, which Azure and most other hosts speak too. */
export const chat: Protocol = {
  name: "chat_completions",
  path: /\/chat\/completions$/,
  field: "messages",

  prompt(body, url) {
    const { model, messages, tools, functions } = Request.parse(body);
    return {
      model: model ?? /\/deployments\/([^/]+)/.exec(url.pathname)?.[1],
      tools: [...tools.map((tool) => tool.function ?? tool.custom), ...functions].flatMap((tool) => tool?.name ?? []),
      results: after(messages, ({ role }) => role === "assistant")
        .filter(({ role }) => role === "tool" || role === "function")
        .map(({ tool_call_id, name, content }) => ({ call: tool_call_id ?? name ?? "", content: contentOf(content) })),
    };
  },

  reply(frames) {
    const reply: Reply = { text: "", calls: [] };
    const calls: { place: string; id?: string; name: string; text: string }[] = [];
    for (const { model, error, choices, usage } of z.array(Frame).parse(frames)) {
      reply.model ||= model ?? undefined;
      reply.error ??= error ?? undefined;
      if (usage) {
        const cache_read = usage.prompt_tokens_details?.cached_tokens ?? 0;
        reply.tokens = { input: usage.prompt_tokens, output: usage.completion_tokens, cache_read, cache_write: 0 };
      }
      for (const { index, message, delta } of choices ?? []) {
        const said = message ?? delta;
        if (!said) continue;
        if (index === 0) reply.text += contentOf(said.content ?? said.refusal ?? "");
        const pieces: typeof said.tool_calls = said.function_call ? [{ function: said.function_call }] : [];
        for (const [at, piece] of [...said.tool_calls, ...pieces].entries()) {
          const place = `${index} ${piece.index ?? at}`;
          let call = message ? undefined : calls.findLast((earlier) => earlier.place === place);
          // Some hosts number every call 0, and only a new id shows that another has begun.
          if (!call || (piece.id && call.id && piece.id !== call.id)) {
            call = { place, name: "", text: "" };
            calls.push(call);
          }
          const { name, arguments: given, input } = piece.function ?? piece.custom ?? {};
          call.id ||= piece.id ?? undefined;
          call.name ||= name ?? "";
          call.text += contentOf(given ?? input ?? "");
        }
      }
    }
    return { ...reply, calls: calls.map(({ id, name, text }) => ({ id, name, arguments: argumentsOf(text) })) };
  },
};
