import { z } from "zod";
import { after, argumentsOf, Count, contentOf, Failure, listOf, type Protocol, Text } from "./protocol.ts";

const Answer = z.object({ id: Text, name: z.string(), response: z.unknown().optional() }).optional();
const Part = z.object({
  text: Text,
  thought: z.boolean().optional(),
  functionCall: z
    .object({ id: Text, name: z.string(), args: z.unknown().optional(), willContinue: z.literal(false).optional() })
    .optional(),
  functionResponse: Answer,
  function_response: Answer,
});

/** Requests may spell keys either way, and give one item in place of a list. */
function oneOrMore<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> {
  return z.preprocess((given) => [given ?? []].flat(), z.array(item));
}

const Content = z.object({ role: Text, parts: oneOrMore(Part) });
const Declarations = oneOrMore(z.object({ name: z.string() }));
const Request = z.object({
  contents: oneOrMore(Content),
  tools: oneOrMore(z.object({ functionDeclarations: Declarations, function_declarations: Declarations })),
});

const Frame = z.object({
  modelVersion: Text,
  error: Failure.optional(),
  candidates: listOf(z.object({ index: Count, content: Content.optional() })),
  usageMetadata: z
    .object({
      promptTokenCount: Count,
      toolUsePromptTokenCount: Count,
      cachedContentTokenCount: Count,
      candidatesTokenCount: Count,
      thoughtsTokenCount: Count,
    })
    .optional(),
});

/** Google's generateContent, direct or through Vertex. */
export const gemini: Protocol = {
  name: "gemini",
  path: /(:|%3A)(streamG|g)enerateContent$/,
  field: "contents",

  prompt(body, url) {
    const { contents, tools } = Request.parse(body);
    return {
      model: /\/models\/([^/:%]+)/.exec(url.pathname)?.[1],
      tools: tools
        .flatMap((tool) => [...tool.functionDeclarations, ...tool.function_declarations])
        .map(({ name }) => name),
      results: after(contents, ({ role }) => role === "model")
        .flatMap(({ parts }) => parts)
        .flatMap((part) => part.functionResponse ?? part.function_response ?? [])
        .map(({ id, name, response }) => ({ call: id ?? name, content: contentOf(response) })),
    };
  },

  reply(given) {
    // Without alt=sse, a stream is one JSON array.
    const frames = z.array(Frame).parse(given.flat());
    const candidates = frames.flatMap((frame) => frame.candidates);
    const usage =
      frames.findLast(({ usageMetadata }) => usageMetadata?.promptTokenCount)?.usageMetadata ??
      frames.at(-1)?.usageMetadata;
    return {
      model: frames[0]?.modelVersion ?? undefined,
      error: frames.find(({ error }) => error)?.error,
      text: candidates
        .flatMap(({ index, content }) => (index === 0 && content?.parts) || [])
        .map(({ text, thought }) => (thought ? "" : (text ?? "")))
        .join(""),
      calls: candidates
        .flatMap(({ content }) => content?.parts ?? [])
        .flatMap(({ functionCall }) => functionCall ?? [])
        .map(({ id, name, args }) => ({ id: id ?? undefined, name, arguments: argumentsOf(args) })),
      tokens: usage && {
        input: usage.promptTokenCount + usage.toolUsePromptTokenCount,
        output: usage.candidatesTokenCount + usage.thoughtsTokenCount,
        cache_read: usage.cachedContentTokenCount,
        cache_write: 0,
      },
    };
  },
};
