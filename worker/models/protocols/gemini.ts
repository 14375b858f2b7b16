import { z } from "zod";
import type { FunctionCall } from "../../../core/schema/trace.ts";
import { strayFields } from "./hidden-calls.ts";
import {
  after,
  amongChoices,
  argumentsOf,
  type Bill,
  Count,
  contentOf,
  Failure,
  listOf,
  type Protocol,
  Text,
} from "./protocol.ts";
import { hasStrayCount } from "./usage.ts";

const Answer = z.object({ id: Text, name: z.string(), response: z.unknown().optional() }).nullish();
const Part = z.looseObject({
  text: Text,
  thought: z.boolean().nullish(),
  functionCall: z
    .object({
      id: Text,
      name: z.string(),
      args: z.unknown().optional(),
      willContinue: z.literal(false).optional(),
      partialArgs: z.never().optional(),
    })
    .nullish(),
  toolCall: z.object({ id: Text, toolType: Text, args: z.unknown().optional() }).nullish(),
  executableCode: z.looseObject({}).nullish(),
  functionResponse: Answer,
  function_response: Answer,
});

/** Requests may spell keys either way, and give one item in place of a list. */
function oneOrMore<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> {
  return z.preprocess((given) => [given ?? []].flat(), z.array(item));
}

const Content = z.looseObject({ role: Text, parts: oneOrMore(Part) });
const Declarations = oneOrMore(z.object({ name: z.string() }));
const Request = z.object({
  contents: oneOrMore(Content),
  tools: oneOrMore(z.object({ functionDeclarations: Declarations, function_declarations: Declarations })),
});

const ByModality = listOf(z.object({ modality: Text, tokenCount: Count }));
const Usage = z.looseObject({
  promptTokenCount: z.number(),
  toolUsePromptTokenCount: Count,
  cachedContentTokenCount: Count,
  candidatesTokenCount: Count,
  thoughtsTokenCount: Count,
  totalTokenCount: Count,
  promptTokensDetails: ByModality,
  cacheTokensDetails: ByModality,
  candidatesTokensDetails: ByModality,
});
const Candidate = z.looseObject({ index: z.number().nullish(), content: Content.optional(), finishReason: Text });
type Candidate = z.infer<typeof Candidate>;

const Frame = z.looseObject({
  modelVersion: Text,
  error: Failure.nullish(),
  candidates: listOf(Candidate),
  promptFeedback: z.object({ blockReason: Text }).nullish(),
  usageMetadata: z.looseObject({}).nullish(),
});

const PART_FIELDS = [
  ...Object.keys(Part.shape),
  "inlineData",
  "fileData",
  "toolResponse",
  "codeExecutionResult",
  "videoMetadata",
  "mediaResolution",
];

function billOf(given: unknown, hasOutput: boolean): Bill | undefined {
  const usage = Usage.safeParse(given).data;
  if (!usage || (!usage.totalTokenCount && hasStrayCount(usage, Usage.shape))) return undefined;
  const input = usage.promptTokenCount + usage.toolUsePromptTokenCount;
  const output = Math.max(usage.candidatesTokenCount + usage.thoughtsTokenCount, usage.totalTokenCount - input);
  // Google leaves out a count of zero, so only the reply shows that one is missing.
  if (hasOutput && input > 0 && output === 0) return undefined;
  const of = (details: z.infer<typeof ByModality>, wanted: string): number =>
    details.find(({ modality }) => modality === wanted)?.tokenCount ?? 0;
  return {
    tokens: { input, output, cache_read: usage.cachedContentTokenCount, cache_write: 0 },
    extras: {
      input_audio_tokens: of(usage.promptTokensDetails, "AUDIO"),
      cache_audio_read_tokens: of(usage.cacheTokensDetails, "AUDIO"),
      output_audio_tokens: of(usage.candidatesTokensDetails, "AUDIO"),
      output_image_tokens: of(usage.candidatesTokensDetails, "IMAGE"),
    },
  };
}

const partsOf = (entries: Candidate[]): z.infer<typeof Part>[] =>
  entries.flatMap(({ content }) => content?.parts ?? []);

/** Google's own tools count as calls too. */
function callsIn({ functionCall, toolCall, executableCode }: z.infer<typeof Part>): FunctionCall[] {
  return [
    functionCall,
    toolCall && { ...toolCall, name: toolCall.toolType?.toLowerCase() ?? "" },
    executableCode && { id: undefined, name: "code_execution", args: executableCode },
  ].flatMap((call) => (call ? { id: call.id ?? undefined, name: call.name, arguments: argumentsOf(call.args) } : []));
}

/** Google's generateContent, direct or through Vertex. */
export const gemini: Protocol = {
  name: "gemini",
  fits: (path, body) => /:(streamG|g)enerateContent$/.test(path) && "contents" in body,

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

  reply(given, isStream) {
    const frames = z.array(Frame).parse(given);
    const numbered = frames.flatMap(({ candidates }) =>
      candidates.map((one, at) => ({ ...one, index: one.index ?? at })),
    );
    const candidates = [...Map.groupBy(numbered, ({ index }) => index).values()];
    const error = frames.find((frame) => frame.error)?.error ?? undefined;
    const isBlocked = frames.some(({ promptFeedback }) => promptFeedback?.blockReason);
    if (candidates.length === 0 && !error && !isBlocked) throw new Error("it has no candidates");
    const { calls, doubts } = amongChoices(candidates.map((entries) => partsOf(entries).flatMap(callsIn)));
    const text = partsOf(candidates[0] ?? [])
      .map((part) => (part.thought ? "" : (part.text ?? "")))
      .join("");
    const usages = frames.map(({ usageMetadata }) => usageMetadata);
    const usage = usages.findLast((one) => one?.promptTokenCount) ?? usages.at(-1);
    return {
      model: frames[0]?.modelVersion?.replace(/^models\//, ""),
      error,
      text,
      calls,
      bill: billOf(usage, text !== "" || calls.length > 0),
      hasEnded: !isStream || isBlocked || numbered.some(({ finishReason }) => finishReason),
      doubts: [
        ...doubts,
        ...numbered.flatMap(({ finishReason }) =>
          calls.length === 0 && /(FUNCTION|TOOL)_CALL/.test(finishReason ?? "")
            ? `it stopped with ${finishReason}, for a call that it does not show`
            : [],
        ),
        ...partsOf(numbered).flatMap((part) => strayFields(part, PART_FIELDS, "speech")),
        ...numbered.flatMap(({ content }) => strayFields(content, ["parts"], "speech")),
        ...numbered.flatMap((candidate) => strayFields(candidate, ["content"], "wrapping")),
        ...frames.flatMap((frame) => strayFields(frame, Object.keys(Frame.shape), "wrapping")),
      ],
    };
  },
};
