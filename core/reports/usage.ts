import type { SimulationResult, Usage } from "../schema/report.ts";
import { dollars, plural } from "../schema/text.ts";
import { plus } from "../schema/usage.ts";

/** `1200 tokens in, 80 out, $0.0038` */
export function describeSpending(
  input: number | null | undefined,
  output: number | null | undefined,
  cost: number | null,
): string {
  if (input == null) return "tokens unknown";
  return `${input} tokens in, ${output} out, ${cost === null ? "cost unknown" : dollars(cost)}`;
}

/** A line for the agent's use of models and one for ours, where there was any. */
export function describeUsage(results: SimulationResult[]): string[] {
  return (["usage", "own_usage"] as const).flatMap((whose) => {
    const all = results.flatMap((result) => result[whose] ?? []);
    const total = (figure: keyof Usage): number | null => all.map((one) => one[figure]).reduce(plus, 0);
    const calls = plural(total("model_calls") ?? 0, "model call");
    const spending = describeSpending(total("input_tokens"), total("output_tokens"), total("cost_usd"));
    return all.length > 0 ? `${whose === "usage" ? "Agent" : "Actors and judges"}: ${calls}, ${spending}` : [];
  });
}
