import { z } from "zod";
import type { FunctionCall, Tokens, ToolResult } from "../../../core/schema/trace.ts";
import { isMapping } from "../../../core/schema/where.ts";
import { parsePlain } from "../../http/exact-json.ts";

export interface Prompt {
  model?: string;
  /** The names of the functions on offer. */
  tools: string[];
  /** Those that follow the model's last turn. Earlier ones came with earlier prompts. */
  results: ToolResult[];
}

export interface Bill {
  tokens: Tokens;
  /** Counts that have a price of their own, under the price table's names. */
  extras?: Record<string, number>;
  /** A dearer tier or a second model took part, so the list price would be too low. */
  isUnpriced?: boolean;
  /** What a proxy says that the call cost, in dollars. */
  charged?: number;
}

export interface Reply {
  model?: string;
  text: string;
  calls: FunctionCall[];
  bill?: Bill;
  /** A failure that the provider reported after its status had gone out. */
  error?: string;
  /** The reader saw the protocol's own sign that nothing more was to come. */
  hasEnded: boolean;
  /** Each part that the reader did not understand, and that could hold a call. */
  doubts: string[];
}

/** One provider's wire format. Both readers throw at a shape that they do not know. */
export interface Protocol {
  name: string;
  /** Tells its requests from those of another API with the same path. */
  fits(path: string, body: Record<string, unknown>): boolean;
  prompt(body: unknown, url: URL): Prompt;
  /** `frames` are the events of a stream, or the one JSON body. */
  reply(frames: unknown[], isStream: boolean): Reply;
}

export const Text = z.string().nullish();
export const Count = z
  .number()
  .nullish()
  .transform((count) => count ?? 0);
export const Failure = z.union([
  z.string(),
  z.looseObject({}).transform((error) => (typeof error.message === "string" ? error.message : JSON.stringify(error))),
]);

export function listOf<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> {
  return z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
}

/** Models do write arguments that are not a JSON object. The call still counts, with the text as `input`. */
export function argumentsOf(given: unknown): Record<string, unknown> {
  if (typeof given !== "string") return isMapping(given) ? given : {};
  if (given.trim() === "") return {};
  try {
    const value = parsePlain(given);
    if (isMapping(value)) return value;
  } catch {}
  return { input: given };
}

export function contentOf(content: unknown): string {
  const parts = z.array(z.object({ text: z.string() })).safeParse(content).data;
  return typeof content === "string"
    ? content
    : (parts?.map(({ text }) => text).join("") ?? JSON.stringify(content ?? ""));
}

export function after<Item>(items: Item[], isModelsTurn: (item: Item) => boolean): Item[] {
  return items.slice(items.findLastIndex(isModelsTurn) + 1);
}

/** The agent acts on one choice of several, and nothing shows which. So only a call that is in all of them is sure. */
export function amongChoices(choices: FunctionCall[][]): Pick<Reply, "calls" | "doubts"> {
  const [first = [], ...others] = choices;
  const key = (call: FunctionCall): string => JSON.stringify([call.name, call.arguments]);
  return {
    calls: first.filter((call) => others.every((other) => other.map(key).includes(key(call)))),
    doubts: others.length > 0 ? [`it has ${choices.length} choices, and the agent may have taken any`] : [],
  };
}
