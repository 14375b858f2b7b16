import { badFile } from "./source.ts";
import { LARGEST_ROW } from "./tables.ts";
import type { Text } from "./text.ts";

/** The text of one event, and the line that it starts on. */
export interface Piece {
  line: number;
  text: string;
}

export async function* splitLines(file: string, text: Text): AsyncIterable<Piece[]> {
  let [line, rest] = [0, ""];
  const toPieces = (lines: string[]): Piece[] =>
    lines.map((text) => ({ line: ++line, text })).filter(({ text }) => text.trim() !== "");
  for await (const piece of text()) {
    const lines = (rest + piece).split("\n");
    rest = lines.pop() ?? "";
    yield toPieces(lines);
    if (rest.length > LARGEST_ROW) throw badFile(file, line + 1, "the line is too long. Write one event a line");
  }
  yield toPieces([rest]);
}

/** A whole string, a string that is still open, or a mark. */
const TOKEN = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|["{}[\]\n]|[^\s,:"{}[\]]+/g;

/**
 * Cuts the objects at one place out of JSON of any size, without holding it. A place is written as the brackets and
 * keys that lead to it: `[` for the items of an array, `{hits{hits[` for a search's hits.
 */
export async function* splitValues(file: string, text: Text, place: RegExp): AsyncIterable<Piece[]> {
  const path: string[] = [];
  let [pending, at, line, key] = ["", 0, 1, ""];
  let open: { start: number; line: number; depth: number } | undefined;
  let isWanted = place.test("");

  function scan(): Piece[] {
    const pieces: Piece[] = [];
    for (TOKEN.lastIndex = at; ; at = TOKEN.lastIndex) {
      const { 0: token, index } = TOKEN.exec(pending) ?? { 0: undefined, index: 0 };
      if (token === '"' && pending.includes("\n", index))
        throw badFile(file, line, "a string opens on this line and is never closed");
      if (token === undefined || token === '"') return pieces;
      const change = token === "{" || token === "[" ? 1 : token === "}" || token === "]" ? -1 : 0;
      if (token === "\n") line++;
      else if (open) {
        open.depth += change;
        if (open.depth > 0) continue;
        pieces.push({ line: open.line, text: pending.slice(open.start, index + 1) });
        open = undefined;
      } else if (isWanted && token === "{") open = { start: index, line, depth: 1 };
      else if ((isWanted || path.length === 0) && change === 0)
        throw badFile(file, line, "expected one JSON object for each event");
      else if (change === 0) key = token.slice(1, -1);
      else {
        if (isWanted && change > 0) throw badFile(file, line, "expected one JSON object for each event");
        if (change > 0) path.push((path.at(-1)?.endsWith("{") ? key : "") + token);
        else if (!path.pop()) throw badFile(file, line, `unexpected ${token}`);
        isWanted = path.length < 5 && place.test(path.join(""));
      }
    }
  }

  for await (const piece of text()) {
    pending += piece;
    yield scan();
    const done = open?.start ?? at;
    [pending, at] = [pending.slice(done), at - done];
    if (open) open.start = 0;
    if (pending.length > 4 * LARGEST_ROW)
      throw badFile(file, open?.line ?? line, "this event is too long, or a bracket in it is never closed");
  }
  if (open || path.length > 0) throw badFile(file, open?.line ?? line, "the file ends before this JSON does");
}
