import type { SimulationResult } from "./report.ts";
import type { Metric } from "./statistics.ts";

/** A simulation's figure for each metric. Null is unknown. `db/run-means.ts` has the same in SQL. */
export const FIGURES: Record<Metric, (result: SimulationResult, isAttached: boolean) => number | null> = {
  latency_ms: ({ latency_ms, duration_ms, unseen }) => {
    if (latency_ms !== undefined) return latency_ms;
    // A recording, like a result of 0.1.0, has only its whole duration.
    return unseen?.includes("time") ? null : duration_ms || null;
  },
  turns: ({ transcript, unseen }) =>
    unseen?.includes("messages") ? null : transcript.filter(({ role }) => role === "user").length,
  tool_calls: ({ tool_calls, unseen }, isAttached) =>
    isAttached || unseen?.includes("calls") ? null : tool_calls.length,
  tokens: ({ usage }) =>
    usage?.input_tokens == null || usage.output_tokens === null ? null : usage.input_tokens + usage.output_tokens,
  cost_usd: ({ usage }) => usage?.cost_usd ?? null,
  first_audio_ms: ({ first_audio_ms }) => first_audio_ms ?? null,
  score: ({ scores = [] }) => {
    const known = scores.flatMap(({ score }) => score ?? []);
    return known.length > 0 ? known.reduce((sum, score) => sum + score) / known.length : null;
  },
};
