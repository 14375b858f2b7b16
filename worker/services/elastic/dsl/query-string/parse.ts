import { syntaxError, type Token, type TokenKind, tokenise } from "./tokens.ts";

export type Atom =
  /** `tilde` is what follows a `~`: a term's fuzziness, or a phrase's slop. */
  | { is: "term" | "phrase"; text: string; tilde?: string }
  /** Only a wildcard and a regular expression keep their backslashes. */
  | { is: "prefix" | "wildcard" | "regexp"; text: string }
  | { is: "range"; from: string; to: string; includesFrom: boolean; includesTo: boolean }
  | { is: "group"; items: Item[] };

/** Lucene has no precedence: a query is a flat list, in which a conjunction changes only its two neighbours. */
export interface Item {
  conjunction?: "and" | "or";
  modifier?: "+" | "-";
  field?: string;
  atom: Atom;
  boost: number;
  /** Plain terms in a row are one text, which each field splits in its own way. */
  isRun?: boolean;
}

const DEEPEST = 300;

/** Parses Lucene's classic syntax. */
export function parseQueryString(query: string): Item[] {
  const tokens = tokenise(query);
  let at = 0;

  const peek = (ahead = 0): Token => tokens[Math.min(at + ahead, tokens.length - 1)] as Token;
  const take = (...kinds: TokenKind[]): Token | undefined => (kinds.includes(peek().kind) ? tokens[at++] : undefined);
  const expect = (...kinds: TokenKind[]): Token => {
    const token = take(...kinds);
    if (!token) throw syntaxError(query, `Encountered "${peek().text}" at column ${peek().at + 1}.`);
    return token;
  };
  const plain = (text: string): string =>
    text.replace(/\\(u.{0,4}|.|$)/gs, (_, escaped: string) => {
      if (escaped === "") throw syntaxError(query, "Term can not end with escape character.");
      if (!escaped.startsWith("u")) return escaped;
      if (!/^u[\da-fA-F]{4}$/.test(escaped))
        throw syntaxError(query, `Malformed Unicode escape sequence: \\${escaped}`);
      return String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    });

  /** A term joins the one before it, unless the next token binds to it. */
  const continuesRun = (ahead: number): boolean => {
    const next = peek(ahead + 1);
    return (
      peek(ahead).kind === "term" && next.text !== "*" && ![":", "tilde", "boost", "and", "or"].includes(next.kind)
    );
  };

  function items(depth: number): Item[] {
    if (depth > DEEPEST) throw syntaxError(query, "Too many nested groups.");
    const found: Item[] = [];
    do found.push(peek().kind === "term" && continuesRun(1) ? run() : item(depth, found.length === 0));
    while (peek().kind !== "end" && peek().kind !== ")");
    return found;
  }

  function run(): Item {
    const terms = [expect("term")];
    while (continuesRun(0)) terms.push(expect("term"));
    return { atom: { is: "term", text: terms.map(({ text }) => plain(text)).join(" ") }, boost: 1, isRun: true };
  }

  function item(depth: number, isFirst: boolean): Item {
    const conjunction = isFirst ? undefined : (take("and", "or")?.kind as Item["conjunction"]);
    const sign = take("+", "-", "not");
    const modifier = sign && (sign.kind === "+" ? "+" : "-");
    const hasField = peek(1).kind === ":" && (peek().kind === "term" || peek().text === "*");
    const field = hasField ? plain(expect("term", "wildcard").text) : undefined;
    if (hasField) expect(":");

    const first = expect("(", "[", "quoted", "term", "sign", "prefix", "wildcard", "regexp");
    const enclosed = first.kind === "(" ? group(depth) : first.kind === "[" ? range(first) : undefined;
    const before = take("boost");
    const tilde = enclosed ? undefined : take("tilde")?.text.slice(1);
    const boost = Number((before ?? take("boost"))?.text.slice(1) ?? 1);
    if (!Number.isFinite(Math.fround(boost))) throw syntaxError(query, "boost must be a positive float");
    return { conjunction, modifier, field, boost, atom: enclosed ?? single(first, tilde) };
  }

  function group(depth: number): Atom {
    const inside = items(depth + 1);
    expect(")");
    return { is: "group", items: inside };
  }

  function range(opening: Token): Atom {
    const bound = (): string => {
      const { kind, text } = expect("bound", "quoted", "to");
      return plain(kind === "quoted" ? text.slice(1, -1) : text);
    };
    const from = bound();
    expect("to");
    return { is: "range", from, to: bound(), includesFrom: opening.text === "[", includesTo: expect("]").text === "]" };
  }

  function single({ kind, text }: Token, tilde?: string): Atom {
    if (kind === "quoted") return { is: "phrase", text: plain(text.slice(1, -1)), tilde };
    if (kind === "prefix") return { is: kind, text: plain(text.slice(0, -1)) };
    if (kind === "regexp") return { is: kind, text: text.slice(1, -1) };
    return kind === "wildcard" ? { is: kind, text } : { is: "term", text: plain(text), tilde };
  }

  const parsed = items(0);
  expect("end");
  return parsed;
}
