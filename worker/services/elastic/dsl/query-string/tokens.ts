import { ElasticError } from "../../errors.ts";

export type TokenKind =
  | "and"
  | "or"
  | "not"
  | "+"
  | "-"
  | "("
  | ")"
  | ":"
  | "["
  | "]"
  | "to"
  | "end"
  | "term"
  | "prefix"
  | "wildcard"
  | "regexp"
  | "quoted"
  | "bound"
  | "boost"
  | "tilde"
  /** `+`, `-` or `!` before a space, which is then only a term. */
  | "sign";

export interface Token {
  kind: TokenKind;
  text: string;
  at: number;
}

const SPACE = String.raw` \t\n\r\u3000`;
const START = String.raw`(?:[^${SPACE}+\-!():^[\]"{}~*?\\/]|\\.)`;
const sticky = (source: string): RegExp => new RegExp(source, "ys");

const SPACES = sticky(`[${SPACE}]*`);
const WORD = sticky(`(?:${START}|[*?])(?:${START}|[-+*?])*`);
const OPERATORS = new Map<string, TokenKind>([
  ["AND", "and"],
  ["&&", "and"],
  ["OR", "or"],
  ["||", "or"],
  ["NOT", "not"],
]);
const OTHERS: [TokenKind, RegExp][] = [
  ["sign", sticky(`[-+!](?=[${SPACE}])`)],
  ["not", /!/y],
  ["+", /\+/y],
  ["-", /-/y],
  ["(", /\(/y],
  [")", /\)/y],
  [":", /:/y],
  ["[", /[[{]/y],
  ["boost", /\^\d+(\.\d+)?/y],
  ["quoted", /"(?:[^"\\]|\\.)*"/sy],
  ["tilde", sticky(`~(?:${START}|[-+])*`)],
  ["regexp", /\/(?:\\\/|[^/])*\//y],
];
const IN_RANGE: [TokenKind, RegExp][] = [
  ["]", /[\]}]/y],
  ["to", /TO/y],
  ["quoted", /"(?:\\"|[^"])+"/y],
  ["bound", /[^ \]}]+/y],
];

export function syntaxError(query: string, reason: string): ElasticError {
  const cause = { type: "parse_exception", reason: `Cannot parse '${query}': ${reason}` };
  return new ElasticError(400, "query_shard_exception", `Failed to parse query [${query}]`, { caused_by: cause });
}

/** Splits Lucene's classic syntax. The last token is `end`. */
export function tokenise(query: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  const read = (pattern: RegExp): string => {
    pattern.lastIndex = at;
    return pattern.exec(query)?.[0] ?? "";
  };
  for (let isInRange = false; ; ) {
    at += read(SPACES).length;
    if (at === query.length) return [...tokens, { kind: "end", text: "<EOF>", at }];
    const word = isInRange ? "" : read(WORD);
    let token: Token = { kind: kindOf(word), text: word, at };
    // The longest match wins. If two are equally long, the earlier one wins.
    for (const [kind, pattern] of word ? [] : isInRange ? IN_RANGE : OTHERS) {
      const text = read(pattern);
      if (text.length > token.text.length) token = { kind, text, at };
    }
    if (token.text === "") throw syntaxError(query, `Lexical error at column ${at + 1}. Encountered: "${query[at]}"`);
    if (token.kind === "[" || token.kind === "]") isInRange = token.kind === "[";
    tokens.push(token);
    at += token.text.length;
  }
}

function kindOf(word: string): TokenKind {
  const bare = word.replace(/\\./gs, "x");
  return OPERATORS.get(word) ?? (!/[*?]/.test(bare) ? "term" : /^[^*?]+\*$/.test(bare) ? "prefix" : "wildcard");
}
