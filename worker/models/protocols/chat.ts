import { z } from "zod";
import type { FunctionCall } from "../../../core/schema/trace.ts";
import { strayFields } from "./hidden-calls.ts";
import {
  after,
  amongChoices,
  argumentsOf,
  Count,
  contentOf,
  Failure,
  listOf,
  type Protocol,
  Text,
} from "./protocol.ts";
import { billOf, isDearTier } from "./usage.ts";

const Named = z.object({ name: z.string() });
const Request = z.object({
  model: z.string().optional(),
  messages: listOf(z.object({ role: z.string(), content: z.unknown().optional(), tool_call_id: Text, name: Text })),
  tools: listOf(z.object({ function: Named.optional(), custom: Named.optional() })),
  functions: listOf(Named),
});

const Invocation = z.object({ name: Text, arguments: z.unknown().optional(), input: Text }).nullish();
const Piece = z.looseObject({ index: z.number().nullish(), id: Text, function: Invocation, custom: Invocation });
type Piece = z.infer<typeof Piece>;

const Said = z.looseObject({
  content: z.union([Text, z.array(z.looseObject({ type: Text, text: Text }))]),
  refusal: Text,
  function_call: Invocation,
  tool_calls: listOf(Piece),
});
type Said = z.infer<typeof Said>;

const Choice = z.looseObject({
  index: Count,
  message: Said.nullish(),
  delta: Said.nullish(),
  finish_reason: Text,
  error: Failure.nullish(),
});
type Choice = z.infer<typeof Choice>;

const Frame = z.looseObject({
  model: Text,
  error: Failure.nullish(),
  choices: listOf(Choice),
  usage: z.unknown().optional(),
  x_groq: z.object({ usage: z.unknown().optional() }).nullish(),
});

/** What hosts put in a message beside its words, none of which is a call. */
const ASIDES = [
  "annotations",
  "audio",
  "citations",
  "extra_content",
  "images",
  "reasoning",
  "reasoning_details",
  "thinking_blocks",
];
const PARTS = ["text", "thinking", "reasoning", "refusal", "reference", "image_url"];

interface Draft {
  place: string;
  id?: string;
  name: string;
  text: string;
}

function isWholeJson(text: string): boolean {
  try {
    return typeof JSON.parse(text) === "object";
  } catch {
    return false;
  }
}

function piecesOf({ tool_calls, function_call }: Said): Piece[] {
  return function_call?.name || function_call?.arguments
    ? [...tool_calls, { index: -1, function: function_call }]
    : tool_calls;
}

/** Joins the pieces of streamed calls. Some hosts number every call 0 and give no ids, so a new name begins one too. */
function joined(deltas: Said[], doubts: string[]): Draft[] {
  const drafts: Draft[] = [];
  for (const [at, piece] of deltas.flatMap((delta) => [...piecesOf(delta).entries()])) {
    const { name, arguments: given, input } = piece.function ?? piece.custom ?? {};
    const text = contentOf(given ?? input ?? "");
    const place = String(piece.index ?? at);
    const here = drafts.filter((draft) => draft.place === place);
    let draft = here.findLast(({ id }) => id && id === piece.id) ?? here.at(-1);
    const hasNewId = piece.id && draft?.id && piece.id !== draft.id;
    if (draft?.name && name && !hasNewId) {
      const isRenamed = name !== draft.name;
      const isDone = isWholeJson(draft.text);
      // A name may come in parts, or again with every piece.
      if (isRenamed ? !isDone : !text && !piece.id && (isDone || !draft.text))
        doubts.push("its streamed calls cannot be told apart");
      if (isRenamed || (isDone && (text.trim() || !piece.id))) draft = undefined;
    }
    if (!draft || hasNewId) {
      draft = { place, name: "", text: "" };
      drafts.push(draft);
    }
    draft.id ||= piece.id || undefined;
    draft.name ||= name ?? "";
    draft.text += text;
  }
  if (drafts.some(({ text }) => /\}\s*\{/.test(text) && !isWholeJson(text)))
    doubts.push("its streamed calls cannot be told apart");
  return drafts;
}

function listed(message: Said): Omit<Draft, "place">[] {
  return piecesOf(message).map((piece) => {
    const { name, arguments: given, input } = piece.function ?? piece.custom ?? {};
    return { id: piece.id || undefined, name: name ?? "", text: contentOf(given ?? input ?? "") };
  });
}

function wordsOf({ content, refusal }: Said): string {
  if (!Array.isArray(content)) return content || refusal || "";
  return content.map(({ type, text }) => (type === "text" || !type ? (text ?? "") : "")).join("");
}

function doubtsIn(said: Said): string[] {
  const parts = Array.isArray(said.content) ? said.content : [];
  const { provider_specific_fields: extras, ...fields } = said;
  return [
    ...strayFields(fields, [...Object.keys(Said.shape), ...ASIDES], "speech"),
    ...strayFields(extras, ASIDES, "wrapping"),
    ...parts
      .filter(({ type, text }) => (type ? !PARTS.includes(type) : text == null))
      .map(({ type }) => `it has content of an unknown type "${type}"`),
  ];
}

/** Some hosts give a finish reason after each call, so it ends a stream only if nothing is said after it. */
function hasEnded(entries: Choice[]): boolean {
  const last = entries.findLast(
    ({ delta, finish_reason }) => finish_reason || (delta && (wordsOf(delta) || piecesOf(delta).length > 0)),
  );
  return Boolean(last?.finish_reason);
}

/** One choice, from its one entry in a body or its many in a stream. */
function readChoice(entries: Choice[], isStream: boolean): { text: string; calls: FunctionCall[]; doubts: string[] } {
  const deltas = entries.flatMap(({ delta }) => delta ?? []);
  const messages = entries.flatMap(({ message }) => message ?? []);
  const doubts = [
    ...[...deltas, ...messages].flatMap(doubtsIn),
    ...entries.flatMap((entry) => strayFields(entry, [...Object.keys(Choice.shape), "logprobs"], "wrapping")),
  ];
  const streamed = joined(deltas, doubts);
  const whole = messages.flatMap(listed);
  const drafts = streamed.length > 0 ? streamed : whole;
  // A stream may repeat itself in whole messages.
  if (whole.some(({ name }) => !drafts.some((draft) => draft.name === name)))
    doubts.push("its messages and its deltas have different calls");
  if (!isStream && messages.length === 0) doubts.push("a choice has no message");
  if (drafts.length === 0 && entries.some(({ finish_reason }) => /tool|function/i.test(finish_reason ?? "")))
    doubts.push("it stopped for a call, and shows none");
  return {
    text: deltas.map(wordsOf).join("") || messages.map(wordsOf).join(""),
    calls: drafts.map(({ id, name, text }) => ({ id, name, arguments: argumentsOf(text) })),
    doubts,
  };
}

/** OpenAI's Chat Completions, which Azure and most other hosts speak too. */
export const chat: Protocol = {
  name: "chat_completions",
  fits: (path, body) => path.endsWith("/chat/completions") && "messages" in body,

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

  reply(given, isStream) {
    const frames = z.array(Frame).parse(given);
    const entries = frames.flatMap(({ choices }) => choices);
    const grouped = Map.groupBy(entries, ({ index }, at) => (isStream ? index : at));
    const choices = [...grouped.values()].map((own) => readChoice(own, isStream));
    const error =
      [...frames, ...entries].find((one) => one.error)?.error ??
      (entries.some(({ finish_reason }) => finish_reason === "error") ? "it ended with an error" : undefined);
    if (choices.length === 0 && !error && !isStream) throw new Error("it has no choices");
    const { calls, doubts } = amongChoices(choices.map((choice) => choice.calls));
    const bill = billOf(frames.map(({ usage, x_groq }) => usage ?? x_groq?.usage).findLast(Boolean));
    return {
      model: frames.find(({ model }) => model)?.model ?? undefined,
      text: choices[0]?.text ?? "",
      calls,
      error,
      bill: bill && { ...bill, isUnpriced: frames.some(({ service_tier }) => isDearTier(service_tier)) },
      hasEnded: !isStream || hasEnded(entries),
      doubts: [
        ...doubts,
        ...(choices.length === 0 && !error ? ["it has no choices"] : []),
        ...choices.flatMap((choice) => choice.doubts),
        ...frames.flatMap((frame) => strayFields(frame, Object.keys(Frame.shape), "wrapping")),
      ],
    };
  },
};
