import type { SimulationResult, Usage } from "./report.ts";
import type { ModelCall, Tokens } from "./trace.ts";

/** The `protocol` of a call to a provider that cannot call a function, and is not the agent's model answering. */
export const EMBEDDINGS = "embeddings";

export const NO_TOKENS: Tokens = { input: 0, output: 0, cache_read: 0, cache_write: 0 };

/** A list of models, a count of tokens or an upload of traces, for which no model ran. */
export function isFree({ protocol, model, cost_usd }: ModelCall): boolean {
  return protocol === EMBEDDINGS && model === null && cost_usd === 0;
}

export const plus = (sum: number | null, more: number | null | undefined): number | null =>
  sum === null || more == null ? null : sum + more;

/** Adds an answered call. One unknown figure makes its total unknown. */
export function withCall(usage: Usage | undefined, call: ModelCall): Usage | undefined {
  if (isFree(call)) return usage;
  const { tokens, cost_usd } = call;
  const before = usage ?? { model_calls: 0, input_tokens: 0, output_tokens: 0, cost_usd: 0 };
  return {
    model_calls: before.model_calls + 1,
    input_tokens: plus(before.input_tokens, tokens?.input),
    output_tokens: plus(before.output_tokens, tokens?.output),
    cost_usd: plus(before.cost_usd, cost_usd),
  };
}

export function costOfSimulation({ usage, own_usage }: SimulationResult): number | null {
  return plus(usage ? usage.cost_usd : 0, own_usage ? own_usage.cost_usd : 0);
}
