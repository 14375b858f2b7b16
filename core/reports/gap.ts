import { EVIDENCE } from "../schema/evidence.ts";
import type { TraceEvent } from "../schema/trace.ts";

/** Why something was not seen, and what may be missing because of it. */
export function describeGap({ reason, kinds }: Extract<TraceEvent, { type: "gap" }>): string {
  const sentence = reason.replace(/[.\s]*$/, ".");
  return kinds.length > 0
    ? `${sentence} May be incomplete: ${kinds.map((kind) => EVIDENCE[kind]).join("; ")}.`
    : sentence;
}
