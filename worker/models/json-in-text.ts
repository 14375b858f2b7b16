export interface Found {
  value: unknown;
  source: string;
}

/** Where the braces that open at `start` close. -1 if they never do, or if what follows cannot be JSON. */
function endOf(text: string, start: number): number {
  let depth = 0;
  let isQuoted = false;
  for (let at = start; at < text.length; at++) {
    const mark = text[at];
    if (isQuoted && mark === "\n") return -1;
    if (mark === "\\") {
      if (!isQuoted) return -1;
      at++;
    } else if (mark === '"') isQuoted = !isQuoted;
    else if (isQuoted) continue;
    else if (mark === "{") depth++;
    else if (mark === "}" && --depth === 0) return at + 1;
  }
  return -1;
}

/** Each false start costs a pass over the text, so after this many the rest is taken for prose. */
const MOST_FALSE_STARTS = 200;

/** The outermost JSON objects in a text, and the prose before, between and after them. */
export function splitAtJson(text: string): { objects: Found[]; prose: string[] } {
  const objects: Found[] = [];
  const prose: string[] = [];
  let from = 0;
  let falseStarts = 0;
  for (const { index } of text.matchAll(/\{\s*["}]/g)) {
    if (index < from) continue;
    const source = text.slice(index, Math.max(index, endOf(text, index)));
    try {
      objects.push({ value: JSON.parse(source), source });
      prose.push(text.slice(from, index));
      from = index + source.length;
    } catch {
      if (++falseStarts === MOST_FALSE_STARTS) break;
    }
  }
  return { objects, prose: [...prose, text.slice(from)] };
}
