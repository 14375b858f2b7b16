import { z } from "zod";
import { type Bill, Count } from "./protocol.ts";

const Figure = z.number().nonnegative().nullish();
const Details = z
  .object({ cached_tokens: Count, cache_write_tokens: Count, reasoning_tokens: Count, audio_tokens: Count })
  .nullish();
const Usage = z.looseObject({
  prompt_tokens: Figure,
  input_tokens: Figure,
  completion_tokens: Figure,
  output_tokens: Figure,
  total_tokens: Figure,
  reasoning_tokens: Count,
  prompt_cache_hit_tokens: Count,
  cache_read_input_tokens: Count,
  cache_creation_input_tokens: Count,
  prompt_tokens_details: Details,
  input_tokens_details: Details,
  completion_tokens_details: Details,
  output_tokens_details: Details,
});

/** Whether there is a count of tokens under a name that the reader does not know. */
export function hasStrayCount(usage: object, known: object): boolean {
  return Object.entries(usage).some(
    ([key, count]) => !(key in known) && /token/i.test(key) && typeof count === "number" && count > 0,
  );
}

export const isDearTier = (tier: unknown): boolean => tier === "priority" || tier === "fast";

const Dollars = z.number().nonnegative().catch(0);
const Charges = z.object({
  cost: z.union([z.object({ total_cost: Dollars }).transform(({ total_cost }) => total_cost), Dollars]),
  estimated_cost: Dollars,
});

/** Usage as OpenAI and the servers that follow it report it. Nothing, unless the figures account for every token. */
export function billOf(given: unknown, { hasOutput = true } = {}): Bill | undefined {
  const usage = Usage.safeParse(given).data;
  if (!usage) return undefined;
  const total = usage.total_tokens || undefined;
  const sent = usage.prompt_tokens || (usage.input_tokens ?? usage.prompt_tokens ?? (hasOutput ? null : total));
  const written = usage.completion_tokens || (usage.output_tokens ?? usage.completion_tokens);
  if (sent == null) return undefined;
  if (!total && ((hasOutput && written == null) || hasStrayCount(usage, Usage.shape))) return undefined;

  const ofInput = usage.prompt_tokens_details ?? usage.input_tokens_details;
  const ofOutput = usage.completion_tokens_details ?? usage.output_tokens_details;
  const cache_read = ofInput?.cached_tokens || usage.prompt_cache_hit_tokens || usage.cache_read_input_tokens;
  const cache_write = ofInput?.cache_write_tokens || usage.cache_creation_input_tokens;
  // A part that is greater than its whole was counted apart from it.
  const whole = (count: number, part: number): number => (part > count ? count + part : count);
  // Where the total adds up, what was read from a cache and what was written to it may be the same tokens.
  const input = whole(
    sent,
    total === sent + (written ?? 0) ? Math.max(cache_read, cache_write) : cache_read + cache_write,
  );
  const shown = whole(written ?? 0, ofOutput?.reasoning_tokens || usage.reasoning_tokens);
  // Some hosts count reasoning only in the total.
  const output = total ? Math.max(written ?? 0, total - input) : shown;
  const charged = Math.max(...Object.values(Charges.parse({ cost: usage.cost, estimated_cost: usage.estimated_cost })));
  return {
    ...(charged > 0 && { charged }),
    tokens: { input, output, cache_read, cache_write },
    extras: { input_audio_tokens: ofInput?.audio_tokens ?? 0, output_audio_tokens: ofOutput?.audio_tokens ?? 0 },
  };
}
