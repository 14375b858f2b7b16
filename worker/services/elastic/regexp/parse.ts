import { illegalArgument } from "../errors.ts";
import { Automaton, type Expression, LAST_CHAR, type Span, tooComplex } from "./automaton.ts";

/** They switch on `~`, `#`, `&`, `<1-9>` and `@`. */
export const REGEXP_FLAGS = ["COMPLEMENT", "EMPTY", "INTERSECTION", "INTERVAL", "ANYSTRING"] as const;
export type RegexpFlag = (typeof REGEXP_FLAGS)[number];

const code = (char: string): number => char.codePointAt(0) as number;
const span = (first: string, last = first): Span => [code(first), code(last)];
const CLASSES: Record<string, Span[]> = {
  d: [span("0", "9")],
  s: [span("\t", "\n"), span("\r"), span(" ")],
  w: [span("0", "9"), span("A", "Z"), span("_"), span("a", "z")],
};

/** Reads Lucene's syntax. Where an operand must come, an operator is a plain character. */
export function parseRegexp(
  pattern: string,
  foldCase: boolean,
  flags: readonly RegexpFlag[] = REGEXP_FLAGS,
): { automaton: Automaton; start: Expression } {
  const automaton = new Automaton();
  const chars = [...pattern];
  let at = 0;

  const sees = (any: string): boolean => at < chars.length && any.includes(chars[at] as string);
  const take = (char: string, flag?: RegexpFlag): boolean => {
    const isThere = chars[at] === char && (!flag || flags.includes(flag));
    if (isThere) at++;
    return isThere;
  };
  const expect = (char: string): void => {
    if (!take(char)) throw illegalArgument(`expected '${char}' at position ${at}`);
  };
  const takeWhile = (holds: (char: string) => boolean): string => {
    const from = at;
    while (at < chars.length && holds(chars[at] as string)) at++;
    return chars.slice(from, at).join("");
  };
  const cases = (char: string): Span[] =>
    foldCase && /[a-z]/i.test(char) ? [span(char.toUpperCase()), span(char.toLowerCase())] : [span(char)];

  function union(): Expression {
    const parts = [intersection()];
    while (take("|")) parts.push(intersection());
    return automaton.join("or", parts);
  }

  function intersection(): Expression {
    const parts = [sequence()];
    while (take("&", "INTERSECTION")) parts.push(sequence());
    return automaton.join("and", parts);
  }

  function sequence(): Expression {
    const parts = [repeat()];
    while (at < chars.length && !sees(flags.includes("INTERSECTION") ? ")|&" : ")|")) parts.push(repeat());
    return automaton.sequence(parts);
  }

  function repeat(): Expression {
    let result = operand();
    while (sees("?*+{")) {
      const sign = chars[at++];
      const [least, most] = sign === "{" ? counts() : [sign === "+" ? 1 : 0, sign === "?" ? 1 : Infinity];
      result = automaton.repeat(result, least, most);
    }
    return result;
  }

  function counts(): [number, number] {
    const digits = (): string => takeWhile((char) => /\d/.test(char));
    const least = digits();
    if (!least) throw illegalArgument(`integer expected at position ${at}`);
    const most = take(",") ? Number(digits() || Infinity) : Number(least);
    expect("}");
    if (most < Number(least)) throw illegalArgument(`invalid repetition range(out of order): ${least}..${most}`);
    return [Number(least), most];
  }

  function operand(): Expression {
    if (take("~", "COMPLEMENT")) return automaton.not(operand());
    if (take("[")) return automaton.chars(bracketed());
    if (take(".")) return automaton.chars([[0, LAST_CHAR]]);
    if (take("#", "EMPTY")) return automaton.nothing;
    if (take("@", "ANYSTRING")) return automaton.anything;
    if (take("<", "INTERVAL")) return interval(automaton, upTo(">"));
    if (take('"')) return automaton.sequence([...upTo('"')].map((char) => automaton.chars(cases(char))));
    if (!take("(")) return automaton.chars(namedClass() ?? cases(plain()));
    if (take(")")) return automaton.empty;
    const inside = union();
    expect(")");
    return inside;
  }

  function upTo(end: string): string {
    const text = takeWhile((char) => char !== end);
    expect(end);
    return text;
  }

  function bracketed(): Span[] {
    const isNegated = take("^");
    const spans: Span[] = [];
    do spans.push(...(namedClass() ?? member()));
    while (at < chars.length && !sees("]"));
    expect("]");
    return isNegated ? outside(spans) : spans;
  }

  function member(): Span[] {
    const first = plain();
    if (!take("-")) return cases(first);
    const [from, to] = span(first, plain());
    if (from > to) throw illegalArgument(`invalid range: from (${from}) cannot be > to (${to})`);
    return [[from, to]];
  }

  function namedClass(): Span[] | undefined {
    const letter = chars[at + 1] ?? "";
    if (!sees("\\") || !/[a-z]/i.test(letter)) return undefined;
    const spans = CLASSES[letter.toLowerCase()];
    if (!spans) throw illegalArgument(`invalid character class \\${letter}`);
    at += 2;
    return CLASSES[letter] ?? outside(spans);
  }

  function plain(): string {
    take("\\");
    const char = chars[at++];
    if (char === undefined) throw illegalArgument("unexpected end-of-string");
    return char;
  }

  try {
    const start = pattern === "" ? automaton.empty : union();
    if (at < chars.length) throw illegalArgument(`end-of-string expected at position ${at}`);
    return { automaton, start };
  } catch (error) {
    throw error instanceof RangeError ? tooComplex() : error;
  }
}

function outside(spans: Span[]): Span[] {
  const gaps: Span[] = [];
  let from = 0;
  for (const [first, last] of spans.toSorted(([a], [b]) => a - b)) {
    if (first > from) gaps.push([from, first - 1]);
    from = Math.max(from, last + 1);
  }
  return [...gaps, [from, LAST_CHAR]];
}

/** `<1-12>` takes any leading zeros, and `<01-12>`, whose ends are equally long, only that width. */
function interval(automaton: Automaton, text: string): Expression {
  const [, from, to] = /^(\d{1,10})-(\d{1,10})$/.exec(text) ?? [];
  if (!from || !to) throw illegalArgument(`interval syntax error in <${text}>`);
  const [least, most] = [Math.min(Number(from), Number(to)), Math.max(Number(from), Number(to))];
  const digits = (first: number, last: number): Expression => automaton.chars([[code("0") + first, code("0") + last]]);
  const between = (low: number, high: number, width: number): Expression => {
    if (low === 0 && high === 10 ** width - 1) return automaton.repeat(digits(0, 9), width, width);
    const unit = 10 ** (width - 1);
    const branches: Expression[] = [];
    for (let digit = Math.floor(low / unit); digit * unit <= high; digit++) {
      const rest = between(Math.max(low - digit * unit, 0), Math.min(high - digit * unit, unit - 1), width - 1);
      branches.push(automaton.sequence([digits(digit, digit), rest]));
    }
    return automaton.join("or", branches);
  };
  if (from.length === to.length) return between(least, most, from.length);
  const widths = [...String(most)].map((_, at) => at + 1).filter((width) => least < 10 ** width);
  const numbers = widths.map((width) => between(least, Math.min(most, 10 ** width - 1), width));
  return automaton.sequence([automaton.repeat(digits(0, 0), 0, Infinity), automaton.join("or", numbers)]);
}
