import type { Caller } from "../../core/schema/models.ts";
import { isMapping } from "../../core/schema/where.ts";
import { isAside } from "./endpoints.ts";
import { splitAtJson } from "./json-in-text.ts";
import { type Clocks, changesWithRun, isId, type Value, valuesIn } from "./run-values.ts";

/** `loose` text may differ in values that change with the run, and `echo` text only where it repeats such a value. */
type Leeway = "none" | "echo" | "loose";

/** A request as a row of texts. The row's punctuation is among them, so two rows of equal texts are one request. */
export type Piece = { text: string; leeway: Leeway };

/** For each recorded value, the one that this run has in its place. */
export type Renaming = Map<string, string>;

const EVENTS = /^(message|(tool|service|network|model)_call|tool_result|webhook)$/;
const NAMES = ["model", "name"];
/** The fields of an event or a change in the evidence that the agent was given, or that we added. */
const GIVEN = ["at", "result", "before", "after", "id", "call", "error"];

const mark = (text: string): Piece => ({ text, leeway: "none" });

function flatten(value: unknown, leeway: Leeway, ofText: (text: string, leeway: Leeway) => Piece[]): Piece[] {
  if (typeof value === "string") return [mark('"'), ...ofText(value, leeway), mark('"')];
  if (typeof value !== "object" || value === null) return [{ text: String(value), leeway }];
  const isList = Array.isArray(value);
  const inner = Object.entries(value).flatMap(([key, one], at): Piece[] => {
    const label: Piece = { text: (at > 0 ? ", " : "") + (isList ? "" : `${key}: `), leeway };
    // Elasticsearch's `took` is known by its name.
    if (key === "took" && leeway === "loose" && typeof one === "number") return [label];
    const isName = NAMES.includes(key) && typeof one === "string" && leeway === "loose";
    return [label, ...flatten(one, isName ? "none" : leeway, ofText)];
  });
  return [mark(isList ? "[" : "{"), ...inner, mark(isList ? "]" : "}")];
}

const whole = (text: string, leeway: Leeway): Piece[] => [{ text, leeway }];

function eventPieces(event: unknown): Piece[] {
  const fields = isMapping(event) ? event : {};
  // A judge's input numbers its events and a grader's trace times them, which tells both from JSON that the agent wrote.
  const kind = String(fields.kind ?? fields.type);
  const isOurs = kind === "state_change" || (EVENTS.test(kind) && typeof (fields.event ?? fields.at) === "number");
  const isGiven = (key: string): boolean =>
    isOurs && (GIVEN.includes(key) || ["tool_result", "webhook"].includes(kind));
  const inner = Object.entries(fields).flatMap(([key, value], at): Piece[] => [
    mark(`${at > 0 ? ", " : ""}${key}: `),
    ...(isGiven(key) ? whole(JSON.stringify(value), "loose") : flatten(value, "echo", whole)),
  ]);
  return event === undefined ? [] : [mark("{"), ...inner, mark("}")];
}

/** In what a judge reads, only the parts of an event that are not the agent's own are loose. */
function evidencePieces(text: string, leeway: Leeway): Piece[] {
  const { objects, prose } = splitAtJson(text);
  return prose.flatMap((words, at) => [{ text: words, leeway }, ...eventPieces(objects[at]?.value)]);
}

export function piecesOf(by: Caller, { path, request }: { path: string; request: unknown }): Piece[] {
  const body = by === "judge" ? flatten(request, "echo", evidencePieces) : flatten(request, "loose", whole);
  return [mark(`${path} `), ...body];
}

/** 0.1.0 showed a judge embeddings, lists of models and uploads of traces as network calls. This takes them out. */
export function withoutAsides(request: unknown): unknown {
  return JSON.parse(JSON.stringify(request), (_, value) => {
    if (typeof value !== "string" || !value.startsWith("<evidence>\n")) return value;
    let events = 0;
    return value
      .split("\n")
      .filter((line) => !isAside(/^\{"event":\d+,"kind":"network_call".*?"path":"([^"]*)"/.exec(line)?.[1] ?? ""))
      .map((line) => line.replace(/^\{"event":\d+/, () => `{"event":${++events}`))
      .join("\n");
  });
}

export interface Surroundings {
  clocks: Clocks;
  /** What earlier calls of this replay have shown. */
  known: Renaming;
  /** Whether a value is anywhere in the recording. An id that is cannot have been made in this run. */
  wasRecorded(value: string): boolean;
}

export type Comparison =
  | { renaming: Renaming }
  /** The piece where the two requests diverge, and the place in each one's text. */
  | { at: number; recorded: number; sent: number };

function firstDifference(one: string, other: string): number {
  let at = 0;
  while (at < one.length && one[at] === other[at]) at++;
  return at;
}

/** How a recorded request becomes the one that was sent, or where it cannot. */
export function compare(recorded: Piece[], sent: Piece[], { clocks, known, wasRecorded }: Surroundings): Comparison {
  const renaming: Renaming = new Map();
  const pairs = new Set([...known].map((pair) => pair.join("\n")));
  const firstSeen = new Map<string, Comparison & { at: number }>();
  const ids = new Set<string>();

  const isSpared = (before: Value, now: Value, leeway: Leeway): boolean => {
    if (leeway === "none") return false;
    if (pairs.has(`${before.text}\n${now.text}`)) return true;
    if (leeway === "echo" || !changesWithRun(before, now, clocks)) return false;
    if (!isId(now)) return true;
    // One id stands for one other, throughout.
    const taken = [...known, ...renaming].some(([from, to]) => from === before.text || to === now.text);
    return !taken && !wasRecorded(now.text);
  };

  for (let at = 0; at < Math.max(recorded.length, sent.length); at++) {
    const [{ text: before = "" } = {}, { text: now = "", leeway = "none" } = {}] = [recorded[at], sent[at]];
    if (before === now) continue;
    const [olds, news] = [valuesIn(before), valuesIn(now)];
    let [fromOld, fromNew] = [0, 0];
    for (let which = 0; ; which++) {
      const [old, fresh] = [olds[which], news[which]];
      const isLast = !old || !fresh;
      const oldGap = before.slice(fromOld, isLast ? undefined : old.index);
      const newGap = now.slice(fromNew, isLast ? undefined : fresh.index);
      if (oldGap !== newGap) {
        const same = firstDifference(before.slice(fromOld), now.slice(fromNew));
        return { at, recorded: fromOld + same, sent: fromNew + same };
      }
      if (isLast) break;
      [fromOld, fromNew] = [old.index + old.text.length, fresh.index + fresh.text.length];
      if (old.text === fresh.text) continue;
      const place = { at, recorded: old.index, sent: fresh.index };
      if (!isSpared(old, fresh, leeway)) return place;
      if (fresh.shape === "took") continue;
      pairs.add(`${old.text}\n${fresh.text}`);
      renaming.set(old.text, fresh.text);
      if (isId(old)) ids.add(old.text);
      if (!firstSeen.has(old.text)) firstSeen.set(old.text, place);
    }
  }

  for (const [old, place] of firstSeen) {
    const holders = sent.filter(({ text }) => text.includes(old) && valuesIn(text).some((one) => one.text === old));
    if (holders.length === 0) continue;
    // The old value is still there. So it is no fresh id, or the agent now says a time that it was not given.
    if (ids.has(old) || holders.every(({ leeway }) => leeway !== "loose")) return place;
    renaming.delete(old);
  }
  return { renaming };
}
