import type { Tokens, ToolDefinition, TraceEvent } from "../../core/schema/trace.ts";
import type { Turn } from "./conversation.ts";
import type { Unread } from "./unread.ts";

/** One node of a tree of work: a span, or a LangChain run. */
export interface Activity {
  id: string;
  parent?: string;
  kind: "agent" | "workflow" | "model" | "tool" | "other";
  name: string;
  start: number;
  end: number;
  error?: string;
  conversation?: string;
  /** What its own record says is missing. */
  unseen?: string[];
  unread?: Unread[];
  input: Turn[];
  output: Turn[];
  model?: string;
  tokens?: Tokens;
  tools?: ToolDefinition[];
  /** Why a model stopped. */
  finish?: string;
  callId?: string;
  arguments?: Record<string, unknown>;
  lacks_arguments?: true;
  result?: string;
}

/**
 * An event and its place in the story: with which activity, and how far through it. Times cannot order events, since
 * tracers round a start down to the millisecond, and an answer then seems to come after the next question.
 */
export interface Placed<Event = TraceEvent> {
  event: Event;
  beside: Activity;
  phase: number;
}

/** An activity is asked, works, and then says and calls what each turn of its output holds. */
export const PHASE = {
  asked: 0,
  working: 1,
  saying: (turn: number): number => 2 + 2 * turn,
  calling: (turn: number): number => 3 + 2 * turn,
  over: Number.MAX_SAFE_INTEGER,
};

export const isStep = ({ kind }: Activity): boolean => kind === "agent" || kind === "workflow";

export class Tree {
  readonly #byId: Map<string, Activity>;
  /** In order of time. Where two libraries traced one call, only one of them is here. */
  readonly distinct: Activity[];

  constructor(activities: Activity[]) {
    this.#byId = new Map(activities.map((one) => [one.id, one]));
    const repeats = new Set<Activity>();
    for (const one of this.#byId.values()) {
      const outer = this.above(one).find(({ kind }) => kind !== "other");
      if (outer?.kind === "tool" && one.kind === "tool" && outer.name === one.name) repeats.add(one);
      if (outer?.kind === "model" && one.kind === "model")
        repeats.add(one.output.length < outer.output.length ? one : outer);
    }
    this.distinct = [...this.#byId.values()]
      .filter((one) => one.kind !== "other" && !repeats.has(one))
      .sort((a, b) => a.start - b.start || this.above(a).length - this.above(b).length);
  }

  /** Nearest first. */
  above(activity: Activity): Activity[] {
    const line = new Set([activity]);
    for (const one of line) line.add(this.#byId.get(one.parent ?? "") ?? one);
    return [...line].slice(1);
  }

  within(activity: Activity): string | undefined {
    return this.above(activity).find(isStep)?.id;
  }

  /** Spans are sent as they end, so a missing parent means that more is to come. */
  get isPartial(): boolean {
    return this.distinct.some((one) => (this.above(one).at(-1) ?? one).parent !== undefined);
  }

  inOrder(placed: Placed[]): TraceEvent[] {
    const ranks = new Map(this.distinct.map((one, rank) => [one, rank]));
    const rankOf = ({ beside }: Placed): number => ranks.get(beside) ?? 0;
    return placed.toSorted((a, b) => rankOf(a) - rankOf(b) || a.phase - b.phase).map(({ event }) => event);
  }
}
