import { parseRegexp, type RegexpFlag } from "./regexp/parse.ts";

/** Whether a whole value fits. No pattern makes it take more than polynomial time. */
export type Matcher = (value: string) => boolean;

/** Plain text, or a wildcard for any text or for one character. */
export type WildcardPart = { text: string } | "*" | "?";

/** Elasticsearch's `case_insensitive` folds only these letters, and so does SQLite. */
export function foldAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** `*` is any text, `?` one character, and a backslash makes the next character plain. */
export function parseWildcard(pattern: string): WildcardPart[] {
  const parts: WildcardPart[] = [];
  for (const [whole, escaped] of pattern.matchAll(/\\(.)|\*+|\?|[^*?\\]+|\\/gsu)) {
    const last = parts.at(-1);
    if (whole.startsWith("*") || whole === "?") parts.push(whole === "?" ? "?" : "*");
    else if (typeof last === "object") last.text += escaped ?? whole;
    else parts.push({ text: escaped ?? whole });
  }
  return parts;
}

export function wildcardMatcher(pattern: string | WildcardPart[], foldCase = false): Matcher {
  const fold = foldCase ? foldAscii : (text: string) => text;
  const parts = (typeof pattern === "string" ? parseWildcard(pattern) : pattern).map((part) =>
    typeof part === "object" ? { text: fold(part.text) } : part,
  );
  return (value) => fitsWildcard(parts, fold(value));
}

/** After a mismatch only the latest star takes more text, since it can make up for any earlier one. */
function fitsWildcard(parts: WildcardPart[], value: string): boolean {
  const after = (at: number): number => at + ((value.codePointAt(at) ?? 0) > 0xffff ? 2 : 1);
  let star: { next: number; at: number } | undefined;
  for (let next = 0, at = 0; ; ) {
    const part = parts[next++];
    if (part === undefined && (at === value.length || star?.next === parts.length)) return true;
    if (part === "*") star = { next, at };
    else if (part === "?" && at < value.length) at = after(at);
    else if (typeof part === "object" && value.startsWith(part.text, at)) at += part.text.length;
    else if (star && star.at < value.length) {
      star.at = after(star.at);
      ({ next, at } = star);
    } else return false;
  }
}

/** Lucene's syntax, which is always anchored, and in which `^` and `$` are plain characters. */
export function regexpMatcher(pattern: string, foldCase = false, flags?: RegexpFlag[]): Matcher {
  const { automaton, start } = parseRegexp(pattern, foldCase, flags);
  return (value) => automaton.accepts(start, value);
}
