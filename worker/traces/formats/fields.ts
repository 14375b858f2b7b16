import { LIMITS } from "../../../core/schema/limits.ts";
import type { Tokens, ToolDefinition } from "../../../core/schema/trace.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";

export type Fields = Record<string, unknown>;

/** A file is of a known format, and this part of it is not. */
export class Unreadable extends Error {}

export const items = (value: unknown): unknown[] => (Array.isArray(value) ? value : value == null ? [] : [value]);

export const word = (value: unknown): string | undefined =>
  (typeof value === "string" && value !== "") || typeof value === "number" ? String(value) : undefined;

/** The first of these fields that holds something, or "" if none does. */
export const filledKey = (holder: Fields, keys: string[]): string =>
  keys.find((key) => holder[key] !== "" && items(holder[key]).length > 0) ?? "";

const ROLES = [
  ["system", /^(system|developer)(message)?$/i],
  ["user", /^(user|human|customer)(message)?$/i],
  ["assistant", /^(assistant|ai|model|agent|bot|gpt)(message(chunk)?)?$/i],
  ["tool", /^(tool|function|ipython)(message)?$/i],
] as const;

export const roleOf = (name: unknown): (typeof ROLES)[number][0] | undefined =>
  typeof name === "string" ? ROLES.find(([, shape]) => shape.test(name))?.[0] : undefined;

export const sample = (value: unknown): string => (JSON.stringify(value) ?? "nothing").slice(0, 120);

/** Goes level by level, because whatever walks such a value by recursion would overflow the stack. */
export function requireShallow(value: unknown): void {
  const holds = (one: unknown): one is object => typeof one === "object" && one !== null;
  let level = [value].filter(holds);
  for (let depth = 1; level.length > 0; depth++) {
    if (depth > LIMITS.requestDepth.most)
      throw new Unreadable(`it is nested more than ${LIMITS.requestDepth.stated} deep`);
    level = level.flatMap((one) => Object.values(one).filter(holds));
  }
}

/** A value that may have been saved as JSON inside a string. */
export function unpacked(value: unknown): unknown {
  if (typeof value !== "string" || !/^\s*[[{]/.test(value)) return value;
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

/** Milliseconds, from a date or from a count in any unit from seconds to nanoseconds. A date with no zone is in UTC. */
export function timeOf(value: unknown): number | undefined {
  if (typeof value === "string" && /^\d{10,}(\.\d+)?$/.test(value)) return timeOf(Number(value));
  if (typeof value === "number") return [value * 1000, value, value / 1000, value / 1e6].find((time) => time < 1e14);
  if (typeof value !== "string" || !/^\d{4}-\d\d-\d\d[T ]\d/.test(value)) return undefined;
  const time = Date.parse(value.replace(" ", "T") + (/(Z|[+-]\d\d:?\d\d)$/.test(value) ? "" : "Z"));
  // Microseconds order the calls of one millisecond.
  return time + Number(/\.\d{3}(\d+)/.exec(value)?.[1]?.replace(/^/, "0.") ?? 0) || undefined;
}

export function tokensOf(value: unknown): Tokens | undefined {
  const usage = asMapping(value);
  const count = (from: Fields, ...names: string[]): number | undefined =>
    names.map((name) => Number(word(from[name]))).find(Number.isFinite);
  const input = count(
    usage,
    "prompt_tokens",
    "input_tokens",
    "promptTokenCount",
    "prompt_token_count",
    "prompt_eval_count",
    "promptTokens",
    "inputTokens",
  );
  const output = count(
    usage,
    "completion_tokens",
    "output_tokens",
    "candidatesTokenCount",
    "candidates_token_count",
    "eval_count",
    "completionTokens",
    "outputTokens",
  );
  // No call is free, so a logger that gives 0 did not know.
  if (input === undefined || output === undefined || input + output === 0) return undefined;
  // Anthropic counts cached tokens apart from the input, and Gemini thoughts apart from the output.
  const [read = 0, written = 0] = [
    count(usage, "cache_read_input_tokens"),
    count(usage, "cache_creation_input_tokens"),
  ];
  const details = {
    ...usage,
    ...asMapping(usage.prompt_tokens_details ?? usage.input_tokens_details ?? usage.input_token_details),
  };
  const thoughts = count(usage, "thoughtsTokenCount", "thoughts_token_count") ?? 0;
  const total = count(usage, "total_tokens", "totalTokens", "totalTokenCount", "total_token_count") ?? 0;
  // A proxy such as LiteLLM keeps Anthropic's fields, but has added them in already.
  const whole = "prompt_tokens" in usage && total === input + output ? input : input + read + written;
  return {
    input: whole,
    // Some providers count reasoning only in the total.
    output: Math.max(output + thoughts, total - whole),
    cache_read: read || (count(details, "cached_tokens", "cache_read", "cachedContentTokenCount") ?? 0),
    cache_write: written,
  };
}

export function definitionsOf(value: unknown): ToolDefinition[] | undefined {
  const tools = items(unpacked(value))
    .map((tool) => asMapping(unpacked(tool)))
    .flatMap((tool) => items(tool.functionDeclarations ?? tool.function_declarations ?? tool.function ?? tool))
    .map(asMapping)
    .flatMap((tool) => {
      const [name, schema] = [word(tool.name), tool.parameters ?? tool.input_schema ?? tool.inputSchema];
      return name
        ? { name, description: word(tool.description), parameters: isMapping(schema) ? schema : undefined }
        : [];
    });
  return tools.length > 0 ? tools : undefined;
}
