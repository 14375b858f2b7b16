import type { ModelCall, TraceEvent } from "../../core/schema/trace.ts";
import { billedModelCalls, isModelAnswer } from "./calls.ts";
import type { Grading, Outcome } from "./check.ts";

interface Measure {
  /** All of it, or as much as is known. */
  found: number;
  /** Why there may be more. */
  gap?: string;
  detail?: string;
}

const rounded = (figure: number): number => Number(figure.toPrecision(10));

function budget(unit: string, measure: (grading: Grading) => Measure): (limit: number, grading: Grading) => Outcome {
  return (limit, grading) => {
    const { found: exact, gap, detail } = measure(grading);
    const found = rounded(exact);
    const wanted = `expected at most ${limit} ${unit}`;
    if (gap && found <= limit) return { passed: null, message: `${wanted}, but the figure is unknown: ${gap}` };
    const over = found > limit ? `, which is ${rounded(found - limit)} over` : "";
    return {
      passed: found <= limit,
      message: `${wanted}, found ${gap ? "at least " : ""}${found}${over}${detail ? ` (${detail})` : ""}`,
    };
  };
}

function spending(what: string, figureOf: (call: ModelCall) => number | null): (grading: Grading) => Measure {
  return ({ events }) => {
    const calls = billedModelCalls(events);
    const figures = calls.map((call) => figureOf(call) ?? 0);
    const silent = calls.find((call) => figureOf(call) === null);
    const unseen = calls.length === 0 ? "no model call of the agent was seen" : undefined;
    return {
      found: figures.reduce((sum, figure) => sum + figure, 0),
      gap: silent ? `a call to ${silent.model ?? "a model"} has no known ${what}` : unseen,
      detail: `model calls: ${calls.length}; the largest: ${rounded(figures.reduce((a, b) => Math.max(a, b), 0))}`,
    };
  };
}

/** How long the agent kept its users waiting: from each message to the end of the answer. */
export function waitedMs(events: TraceEvent[]): number | undefined {
  const messages = events.filter((event) => event.type === "message");
  const waits = messages.flatMap(({ role, at }, index) => {
    const before = messages[index - 1];
    return role === "assistant" && before ? at - before.at : [];
  });
  return waits.length > 0 ? waits.reduce((sum, wait) => sum + wait) : undefined;
}

export const maxSteps = budget("steps", ({ events, calls }) => {
  const asked = events.filter(isModelAnswer).length;
  const made = calls.filter((call) => !call.isIncidental).length;
  return { found: asked + made, detail: `model calls: ${asked}; tool calls: ${made}` };
});

export const maxTokens = budget(
  "tokens",
  spending("count of tokens", ({ tokens }) => tokens && tokens.input + tokens.output),
);

export const maxCost = budget(
  "USD",
  spending("cost", (call) => call.cost_usd),
);

export const maxDuration = budget("ms", ({ events }) => {
  const found = waitedMs(events);
  return found === undefined ? { found: 0, gap: "no reply was timed" } : { found };
});

export const maxMemory = budget("MB", ({ memoryMb }) =>
  memoryMb === undefined ? { found: 0, gap: "the agent's memory was not measured" } : { found: memoryMb },
);
