import { RE2JS } from "re2js";
import { messageOf } from "../../schema/error.ts";
import { illegalArgument, Unsupported } from "./errors.ts";

/** Whether a whole value fits. It takes linear time, whatever the pattern. */
export type Matcher = (value: string) => boolean;

const literal = (char: string): string =>
  /[\p{L}\p{N}]/u.test(char) ? char : `\\x{${char.codePointAt(0)?.toString(16)}}`;

function compile(source: string, foldCase: boolean): Matcher {
  const compiled = RE2JS.compile(source, RE2JS.DOTALL | (foldCase ? RE2JS.CASE_INSENSITIVE : 0));
  return (value) => compiled.testExact(value);
}

/** `*` is any text, `?` one character, and a backslash makes the next character plain. */
export function wildcardMatcher(pattern: string, foldCase = false): Matcher {
  const source = pattern.replace(/\\(.)|\*+|./gsu, (whole, escaped?: string) =>
    whole.startsWith("*") ? ".*" : whole === "?" ? "." : literal(escaped ?? whole),
  );
  return compile(source, foldCase);
}

const CLASSES: Record<string, string> = { d: "\\d", D: "\\D", s: "\\s", S: "\\S", w: "\\w", W: "\\W" };
const TOKEN = /\\.|"[^"]*"|\[\^?(?:\\.|[^\\])(?:\\.|[^\]\\])*\]|\{\d+(?:,\d*)?\}|./gsu;

/** Lucene's syntax, which is always anchored, and in which `^` and `$` are plain characters. */
export function regexpMatcher(pattern: string, foldCase = false): Matcher {
  const malformed = (why: string): Error => illegalArgument(`invalid regular expression [${pattern}]: ${why}`);
  const escaped = (char: string): string => {
    if (/[a-z]/i.test(char) && !CLASSES[char]) throw malformed(`invalid character class \\${char}`);
    return CLASSES[char] ?? literal(char);
  };
  // Each open group's finished pieces. A repeat wraps the last, since `a+?` is `(a+)?` and not a lazy `a+`.
  const groups: string[][] = [[]];
  for (const [token] of pattern.matchAll(TOKEN)) {
    const pieces = groups.at(-1) as string[];
    const hasOperand = pieces.length > 0 && pieces.at(-1) !== "|";
    if (hasOperand && /^([*+?]|\{.+)$/.test(token)) pieces.push(`(?:${pieces.pop()})${token}`);
    else if (token === "(") groups.push([]);
    else if (token === ")" && groups.length > 1) groups.at(-2)?.push(`(?:${groups.pop()?.join("")})`);
    else if (token === "." || (token === "|" && hasOperand)) pieces.push(token);
    else if (token === "@") pieces.push("(?:.*)");
    else if (/^[~&<#]$/.test(token)) throw new Unsupported(`the operator [${token}] in a regular expression`);
    else if (/^([["\\)]|\{)$/.test(token)) throw malformed(`unexpected [${token}]`);
    else if (token.startsWith("\\")) pieces.push(escaped(token.slice(1)));
    else if (token.startsWith('"')) pieces.push(`(?:${[...token.slice(1, -1)].map(literal).join("")})`);
    else if (token.startsWith("[")) {
      const [, negation, members = ""] = /^\[(\^?)(.*)\]$/s.exec(token) ?? [];
      const inside = members.replace(/\\(.)|./gsu, (char, after?: string) =>
        after ? escaped(after) : char === "-" ? char : literal(char),
      );
      pieces.push(`[${negation}${inside}]`);
    } else pieces.push(`(?:${[...token].map(literal).join("")})`);
  }
  if (groups.length > 1) throw malformed("expected ')'");
  if (groups[0]?.at(-1) === "|") throw malformed("unexpected end-of-string");
  try {
    return compile(groups.flat().join(""), foldCase);
  } catch (error) {
    throw /repeat|too large|nest/.test(messageOf(error))
      ? new Unsupported(`a regular expression as large as [${pattern}]`)
      : malformed(messageOf(error));
  }
}
