import type { TraceEvent } from "../../../core/schema/trace.ts";
import { readActivities, sameCall } from "../activities.ts";
import type { Activity } from "../activity-tree.ts";
import type { ModelEvent } from "../conversation.ts";
import { CALLS, gapsOf, stillUnread } from "../unread.ts";
import { activityOf, isOfAgent, OTLP } from "./gen-ai.ts";
import type { Span } from "./spans.ts";

/** How far the agent's clock may be from ours, with the time that a request takes to reach us. */
const SLACK_MS = 1000;
const MAX_SPANS = 5000;

/** What a sandboxed agent said of itself in spans. */
export class Reported {
  readonly #activities = new Map<string, Activity>();
  #isOverfull = false;

  take(spans: Span[]): void {
    for (const activity of spans.map(activityOf)) {
      if (this.#activities.size < MAX_SPANS) this.#activities.set(activity.id, activity);
      else this.#isOverfull = true;
    }
  }

  get isEmpty(): boolean {
    return ![...this.#activities.values()].some(isOfAgent);
  }

  /** Why the spans may lack calls. */
  gap(seen: TraceEvent[]): string | undefined {
    const activities = [...this.#activities.values()];
    const asked = seen.findLast((event) => event.type === "message" && event.role === "user")?.at ?? 0;
    const [recording] = readActivities(activities, OTLP).events;
    if (this.#isOverfull) return `the agent sent over ${MAX_SPANS} spans`;
    if (activities.every(({ end }) => end < asked))
      return "the agent sent no span for its last turn; raise settle_ms if it exports late";
    const isBlind = recording?.type === "recording" && recording.unseen.some((what) => what === "calls");
    return isBlind ? "the agent's spans are not all there, or do not name its tools" : undefined;
  }

  /** The steps, and the calls that are not in `seen` already. A tool that is there becomes a step round its work. */
  beyond(seen: TraceEvent[]): TraceEvent[] {
    const unmatched = seen.filter((event): event is ModelEvent => event.type === "model_call" && event.by === "agent");
    const calls = [
      ...unmatched.flatMap(({ tool_calls }) => tool_calls),
      ...seen.filter((event) => event.type === "service_call"),
    ];
    // The gateway may have seen a call under the provider's id, and the span under the framework's.
    const twinOf = (event: Extract<TraceEvent, { type: "tool_call" }>) =>
      sameCall(calls, event) ?? sameCall(calls, { ...event, id: undefined });
    const { events, unread } = readActivities([...this.#activities.values()], OTLP);
    const added = events.flatMap((event, index): TraceEvent | [] => {
      if (event.type === "step") return event;
      if (event.type === "model_call") {
        const place = unmatched.findIndex(
          ({ at }) => at > event.at - SLACK_MS && at < event.at + event.duration_ms + SLACK_MS,
        );
        if (place < 0) return event;
        unmatched.splice(place, 1);
      }
      if (event.type !== "tool_call") return [];
      const twin = twinOf(event);
      if (!twin) return event;
      calls.splice(calls.indexOf(twin), 1);
      const { at, name, duration_ms, error, within } = event;
      return duration_ms === undefined
        ? []
        : { type: "step", kind: "tool", id: `tool/${index}`, at, name, duration_ms, error, within };
    });
    // The channel shows what was said, and the gateway, where it is used, what was spent.
    const hasGateway = seen.some((event) => event.type === "model_call" && event.by === "agent");
    const missed = stillUnread(unread, [...seen, ...events]).flatMap((one) => {
      const kinds = one.kinds.filter((kind) => kind !== "replies" && (kind !== "usage" || !hasGateway));
      // Where a model's span could not be read, the gateway has the call itself.
      return kinds.length === 0 || (one.isOfModel && hasGateway) ? [] : { ...one, kinds };
    });
    if (this.#isOverfull) missed.push({ where: `the spans after the first ${MAX_SPANS}`, kinds: CALLS });
    return [...added, ...gapsOf(missed, events.at(-1)?.at ?? 0)];
  }
}
