import { z } from "zod";
import { parsePlain } from "../../datasets/json.ts";
import type { FunctionCall, Tokens, ToolResult } from "../../schema/trace.ts";
import { isMapping } from "../../schema/where.ts";

export interface Prompt {
  model?: string;
  /** The names of the functions on offer. */
  tools: string[];
  /** Those that follow the model's last turn. Earlier ones came with earlier prompts. */
  results: ToolResult[];
}

export interface Reply {
  model?: string;
  text: string;
  calls: FunctionCall[];
  tokens?: Tokens;
  /** A failure that the provider reported after its status had gone out. */
  error?: string;
}

/** One provider's wire format. Both readers throw at a shape that they do not know. */
export interface Protocol {
  name: string;
  path: RegExp;
  /** A field that every request has, which tells it from another API with the same path. */
  field: string;
  prompt(body: unknown, url: URL): Prompt;
  /** `frames` are the events of a stream, or the one JSON body. */
  reply(frames: unknown[]): Reply;
}

export const Text = z.string().nullish();
export const Count = z
  .number()
  .nullish()
  .transform((count) => count ?? 0);
export const Failure = z.union([z.string(), z.object({ message: z.string() }).transform(({ message }) => message)]);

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
