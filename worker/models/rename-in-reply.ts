import { isObject, parseExact } from "../http/exact-json.ts";
import type { Renaming } from "./match-request.ts";
import { valuesIn } from "./run-values.ts";

type Json = Record<string, unknown>;
type Leaf = { holder: Json; key: string };

/** The fields that say which text a piece of a stream belongs to. */
const PLACES = ["index", "output_index", "content_index"];
/** What the provider says of itself. */
const KEPT = ["model", "modelVersion"];

/** Gathers the texts and numbers of a frame. The pieces of one streamed text share a group, and any other is alone. */
function gather(holder: Json, path: string, groups: Map<unknown, Leaf[]>): void {
  const here = `${path}[${PLACES.map((place) => holder[place] ?? "")}]`;
  for (const [key, value] of Object.entries(holder)) {
    if (KEPT.includes(key)) continue;
    const inner = `${here}.${key}`;
    if (typeof value === "object") {
      if (Array.isArray(value) || isObject(value)) gather(value as Json, inner, groups);
      continue;
    }
    const isPiece = /^(content|arguments|text|partial_json|delta)$/.test(key) && /\.(delta|candidates)\b/.test(inner);
    const group = isPiece && typeof value === "string" ? inner : {};
    if (!groups.has(group)) groups.set(group, []);
    groups.get(group)?.push({ holder, key });
  }
}

/** Gives what it renamed. A value that is split over several pieces goes whole into the first of them. */
function rename(leaves: Leaf[], renaming: Renaming): [old: string, fresh: string][] {
  const pieces = leaves.map(({ holder, key }) => String(holder[key]));
  const text = pieces.join("");
  const found = valuesIn(text).filter((value) => renaming.has(value.text));
  if (found.length === 0) return [];
  const marks = text.split("");
  for (const { index, text: old } of found) marks.fill("", index, index + old.length)[index] = renaming.get(old) ?? old;
  let from = 0;
  for (const [at, { holder, key }] of leaves.entries()) {
    const to = from + (pieces[at]?.length ?? 0);
    const renamed = marks.slice(from, to).join("");
    holder[key] = typeof holder[key] === "number" ? Number(renamed) : renamed;
    from = to;
  }
  return found.map((value) => [value.text, renaming.get(value.text) ?? value.text]);
}

/** A recorded reply, whole or streamed, with this run's values in place of the recorded ones. */
export function renameInReply(reply: string, renaming: Renaming): { text: string; used: Renaming } {
  const unchanged = { text: reply, used: new Map() };
  if (renaming.size === 0) return unchanged;
  // Every second part is JSON.
  const parts = /^\s*[[{]/.test(reply) ? ["", reply] : reply.split(/(?<=^data: ?)(\{.*\})/m);
  let frames: unknown[];
  try {
    frames = parts.map((part, at) => (at % 2 === 1 ? parseExact(part) : undefined));
  } catch {
    return unchanged;
  }
  const groups = new Map<unknown, Leaf[]>();
  for (const frame of frames.flat()) if (frame && typeof frame === "object") gather(frame as Json, "", groups);
  const used = new Map([...groups.values()].flatMap((leaves) => rename(leaves, renaming)));
  if (used.size === 0) return unchanged;
  return { text: parts.map((part, at) => (at % 2 === 1 ? JSON.stringify(frames[at]) : part)).join(""), used };
}
