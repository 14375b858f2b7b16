import { Unsupported } from "../errors.ts";
import { ExpressionParser, type Parameters, unquote } from "./parse-expression.ts";
import { Reader } from "./reader.ts";
import {
  type Assignment,
  type Command,
  type Name,
  type NamePattern,
  type Order,
  type Query,
  type Source,
  syntaxError,
  type Written,
} from "./syntax.ts";

const MAX_COMMANDS = 500;
const INDEX = /(?:[^"=|,[\]/\s]|\/(?![*/]))+/y;
const PATTERN_PART = String.raw`(?:(?:[A-Za-z*]|[_@][\w*])[\w*]*|\x60(?:\x60\x60|[^\x60])+\x60)`;
const PATTERN = new RegExp(
  String.raw`${PATTERN_PART}(?:\.${PATTERN_PART}|(?<=\x60)[\w*]+|\x60(?:\x60\x60|[^\x60])+\x60)*`,
  "y",
);
const COMMANDS =
  "{'dissect', 'drop', 'enrich', 'eval', 'grok', 'keep', 'limit', 'mv_expand', 'rename', 'sort', 'stats', 'where'}";

type Bare<Node> = Node extends unknown ? Omit<Node, keyof Written> : never;

/** Parses ES|QL as 8.15 writes it. */
export function parseQuery(text: string, parameters: Parameters = []): Query {
  const reader = new Reader(text);
  const parser = new ExpressionParser(reader, parameters);

  function required<Part>(part: Part | undefined, wanted: string): Part {
    if (part === undefined) throw reader.unexpected(wanted);
    return part;
  }

  function assignment(): Assignment {
    const start = reader.position;
    const target = parser.name();
    if (target && reader.take(/=(?!=)/y)) return { name: target.name, expression: parser.expression() };
    reader.rewind(start);
    const expression = parser.expression();
    return { name: expression.is === "name" ? expression.name : expression.text, expression };
  }

  function pattern(): NamePattern {
    const start = reader.position;
    const written = required(reader.take(PATTERN), "ID_PATTERN");
    const parts = [""];
    for (const [piece] of written.matchAll(/`(?:``|[^`])+`|./g))
      parts.push(piece === "*" ? "" : parts.pop() + unquote(piece));
    return { ...reader.since(start), name: parts.join("*"), parts };
  }

  function plainName(): Name {
    const name = pattern();
    if (name.parts.length > 1) throw syntaxError(name, `Using wildcards [*] in RENAME is not allowed [${name.text}]`);
    return name;
  }

  function order(): Order {
    const expression = parser.expression();
    const descending = !reader.accept("asc") && reader.accept("desc");
    const nulls = reader.accept("nulls") ? required(reader.take(/(first|last)\b/iy), "{'first', 'last'}") : undefined;
    return { expression, descending, nullsFirst: nulls ? nulls.toLowerCase() === "first" : descending };
  }

  function source(): Bare<Source> {
    if (reader.accept("row")) return { is: "row", fields: reader.list(assignment) };
    if (reader.accept("meta") || reader.accept("explain")) throw new Unsupported("the ES|QL commands META and EXPLAIN");
    if (reader.accept("show")) {
      reader.expect("info");
      return { is: "show" };
    }
    if (!reader.accept("from")) throw reader.unexpected("{'explain', 'from', 'meta', 'row', 'show'}");
    const indices = reader.list(() =>
      required(reader.string() ?? reader.take(INDEX), "{QUOTED_STRING, UNQUOTED_SOURCE}"),
    );
    const isBracketed = reader.accept("[");
    if (isBracketed) reader.expect("metadata");
    const metadata = isBracketed || reader.accept("metadata") ? reader.list(pattern) : [];
    if (isBracketed) reader.expect("]");
    return { is: "from", indices: indices.join(), metadata };
  }

  function extraction(is: "dissect" | "grok"): Bare<Command> {
    const input = parser.primary();
    const pattern = required(reader.string(), "QUOTED_STRING");
    if (is === "grok" || !reader.accept("append_separator")) return { is, input, pattern, appendSeparator: "" };
    reader.expect("=");
    return { is, input, pattern, appendSeparator: required(reader.string(), "QUOTED_STRING") };
  }

  const commandParsers: Record<string, () => Bare<Command>> = {
    where: () => ({ is: "where", condition: parser.expression() }),
    eval: () => ({ is: "eval", fields: reader.list(assignment) }),
    sort: () => ({ is: "sort", orders: reader.list(order) }),
    limit: () => ({ is: "limit", count: Number(required(reader.take(/\d+(?![\d.])/y), "INTEGER_LITERAL")) }),
    keep: () => ({ is: "keep", patterns: reader.list(pattern) }),
    drop: () => ({ is: "drop", patterns: reader.list(pattern) }),
    dissect: () => extraction("dissect"),
    grok: () => extraction("grok"),
    mv_expand: () => ({ is: "mv_expand", field: plainName() }),
    stats: () => ({
      is: "stats",
      aggregates: reader.peek(/by\b/iy) ? [] : reader.list(assignment),
      by: reader.accept("by") ? reader.list(assignment) : [],
    }),
    rename: () => ({
      is: "rename",
      pairs: reader.list(() => {
        const from = plainName();
        reader.expect("as");
        return [from, plainName()];
      }),
    }),
    enrich() {
      throw new Unsupported("the ES|QL command ENRICH");
    },
  };

  function placed<Node>(parse: () => Node): Node & Written {
    const start = reader.position;
    return { ...parse(), ...reader.since(start) };
  }

  const query: Query = { source: placed(source), commands: [] };
  while (reader.accept("|")) {
    const command = placed(() =>
      required(
        Object.entries(commandParsers).find(([name]) => reader.accept(name)),
        COMMANDS,
      )[1](),
    );
    if (query.commands.push(command) > MAX_COMMANDS)
      throw syntaxError(command, `ESQL statement exceeded the maximum query depth allowed (${MAX_COMMANDS})`);
  }
  if (!reader.isAtEnd) throw reader.unexpected("{<EOF>, '|'}");
  return query;
}
