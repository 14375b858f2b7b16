import type { Expect } from "../../core/schema/expect.ts";
import { clip } from "../../core/schema/text.ts";
import type { NetworkCall, SeenCall } from "./calls.ts";
import type { CheckContext, Evidence } from "./evidence.ts";
import { all, type Truth } from "./truth.ts";

export interface Outcome {
  passed: Truth;
  message: string;
  confidence?: number;
  figures?: Record<string, number>;
}

/** What a check needs was not seen, which makes that check unknown and leaves the others alone. */
export class Unknowable extends Error {}

export function unknownOutcome(error: unknown): Outcome {
  if (error instanceof Unknowable) return { passed: null, message: error.message };
  throw error;
}

export interface Grading extends Evidence, CheckContext {
  /** Under an odd number of `not` and `none_of`, where it is a false check that leads to a pass. */
  negated: boolean;
  /** The block in hand, and those round it. */
  enclosing: Expect[];
  /** Inside a chain, the part of the conversation that the messages and `calls` come from. */
  stretch?: Moment[];
  /** A chain is asking whether a block holds when nothing has happened, where no name can be in doubt. */
  isProbe?: boolean;
}

/** One thing that the agent did, or that the user said. */
export type Moment = { reply: string } | { userMessage: string } | { call: SeenCall } | { request: NetworkCall };

/** Whether this result of a check helps the simulation to pass. */
export const leadsToPass = (passed: Truth, { negated }: Grading): boolean => passed === !negated;

const SHOWN = 300;

/** A value as a message shows it: masked first, so that neither quoting nor the cut can leave a secret unrecognised. */
export function show(value: unknown, { mask }: Pick<CheckContext, "mask">): string {
  const text = mask(JSON.stringify(value, (_, part) => (typeof part === "string" ? mask(part) : part)) ?? "nothing");
  return clip(text, SHOWN);
}

/** One outcome for several that must all hold. It speaks of those that decide it. */
export function allOf(outcomes: Outcome[]): Outcome {
  const passed = all(outcomes.map((outcome) => outcome.passed));
  const deciding = outcomes.filter((outcome) => outcome.passed === passed);
  return { passed, message: deciding.map((outcome) => outcome.message).join("; "), ...leastSure(outcomes) };
}

export function leastSure(outcomes: { confidence?: number | null }[]): Pick<Outcome, "confidence"> {
  const given = outcomes.flatMap(({ confidence }) => confidence ?? []);
  return given.length > 0 ? { confidence: Math.min(...given) } : {};
}
