import type { ModelCall, TraceEvent } from "../../core/schema/trace.ts";
import type { Bill } from "./protocols/protocol.ts";

/**
 * The list price of a call's tokens at the host that the agent called, or null if any of these is unknown. A proxy that
 * says it charged more is believed.
 */
export async function costOf(
  { model, tokens }: ModelCall,
  url: URL,
  { extras = {}, isUnpriced, charged = 0 }: Omit<Bill, "tokens"> = {},
): Promise<number | null> {
  if (!model || !tokens || isUnpriced) return null;
  // The table is large, and most runs call no model.
  const { calcPrice } = await import("@pydantic/genai-prices");
  const usage = {
    input_tokens: tokens.input,
    output_tokens: tokens.output,
    cache_read_tokens: tokens.cache_read,
    cache_write_tokens: tokens.cache_write,
    ...Object.fromEntries(Object.entries(extras).filter(([, count]) => count > 0)),
  };
  try {
    const atHost = calcPrice(usage, model, { providerApiUrl: url.href });
    // Only its maker serves such a model, so an unlisted host is a proxy.
    const price =
      atHost ?? (/^(gpt-\d|o\d|claude-|gemini-|text-embedding-)/.test(model) ? calcPrice(usage, model) : null);
    return price ? Math.max(price.total_price, charged) : null;
  } catch {
    // The counts contradict each other.
    return null;
  }
}

/** A recording does not say where its model ran, so its calls are priced as at their maker. */
export async function priced(event: TraceEvent): Promise<TraceEvent> {
  if (event.type !== "model_call" || event.protocol !== "recorded" || event.cost_usd !== null) return event;
  return { ...event, cost_usd: await costOf(event, new URL("https://recorded.invalid")) };
}
