import { isDeepStrictEqual } from "node:util";
import type { EvidenceKind } from "../../core/schema/evidence.ts";
import type { FunctionCall, TraceEvent } from "../../core/schema/trace.ts";

/** A part of a record that was not read. Logs repeat themselves, so it says what it holds, in case that was read elsewhere. */
export interface Unread {
  /** `"actions" in a message`. */
  where: string;
  kinds: EvidenceKind[];
  text?: string;
  /** Its field's name says that the text is a message or an answer. */
  isLabelled?: boolean;
  call?: { name?: string; ids?: string[]; arguments?: Record<string, unknown> };
  /** It says that there were this many calls. */
  count?: number;
  /** It is part of a model call, of which the gateway may have a better account. */
  isOfModel?: boolean;
}

export type Gap = Extract<TraceEvent, { type: "gap" }>;

export const CALLS: EvidenceKind[] = ["function_calls"];
export const CALLS_AND_WORDS: EvidenceKind[] = ["function_calls", "replies"];

const MOST_NAMED = 3;

const squeezed = (text: string): string => text.replace(/\s+/g, "");

function textsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(textsIn) : [];
}

function isRead({ name, ids = [], arguments: given }: NonNullable<Unread["call"]>, calls: FunctionCall[]): boolean {
  if (
    calls.some(
      ({ id, name: read }) => id !== undefined && (id === name || (ids.includes(id) && (name ?? read) === read)),
    )
  )
    return true;
  const named = calls.filter((call) => call.name === name);
  const isBare = given === undefined || Object.keys(given).length === 0;
  return named.some((call) => isBare || isDeepStrictEqual(call.arguments, given));
}

/** The parts that hold something which the events do not. `prompts` are texts that the agent was given. */
export function stillUnread(unread: Unread[], events: TraceEvent[], prompts: string[] = []): Unread[] {
  if (unread.length === 0) return [];
  const calls = events.flatMap((event): FunctionCall[] => {
    if (event.type === "model_call") return event.tool_calls;
    return event.type === "tool_call" || event.type === "service_call" ? [event] : [];
  });
  const said = (role: string): string[] =>
    events.flatMap((event) => (event.type === "message" && event.role === role ? event.content : []));
  const replies = squeezed(said("assistant").join(""));
  const told = [...said("user"), ...prompts].map(squeezed);
  const results = events.flatMap((event) => (event.type === "tool_call" && event.result) || []);
  const others = [...told, ...[...results, ...textsIn(calls.map((call) => call.arguments))].map(squeezed)];
  const distinct = new Map(unread.map((one) => [JSON.stringify(one), one]));
  return [...distinct.values()].filter(({ text, isLabelled, call, count }) => {
    if (call) return !isRead(call, calls);
    if (count !== undefined) return count > calls.length;
    if (text === undefined) return true;
    const wanted = squeezed(text);
    // An answer that repeats a tool's result has still been said.
    return (
      !replies.includes(wanted) && !(isLabelled ? told.includes(wanted) : others.some((one) => one.includes(wanted)))
    );
  });
}

/** One gap for each set of kinds, naming the first few parts. */
export function gapsOf(unread: Unread[], at: number): Gap[] {
  return [...Map.groupBy(unread, ({ kinds }) => kinds.join()).values()].map((some) => {
    const places = [...new Set(some.map(({ where }) => where))];
    const more = places.length > MOST_NAMED ? [`${places.length - MOST_NAMED} more`] : [];
    const named = new Intl.ListFormat("en").format([...places.slice(0, MOST_NAMED), ...more]);
    return { type: "gap", at, kinds: some[0]?.kinds ?? [], reason: `${named} could not be read` };
  });
}

/** What was left of the calls' arguments. */
export function unreadArguments(events: TraceEvent[]): Unread[] {
  return events.flatMap((event): Unread | [] =>
    event.type === "tool_call" && event.lacks_arguments
      ? { where: `the arguments of ${event.name}`, kinds: ["arguments"] }
      : [],
  );
}

/** Adds the gaps that are left once the events are known. */
export function withGaps(events: TraceEvent[], unread: Unread[], prompts?: string[]): TraceEvent[] {
  return [...events, ...gapsOf(stillUnread(unread, events, prompts), events.at(-1)?.at ?? 0)];
}
