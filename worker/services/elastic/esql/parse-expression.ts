import type { Reader } from "./reader.ts";
import { type Expression, type Name, syntaxError } from "./syntax.ts";
import { commonType, isNumeric, numberFrom, type Single, spanOf, type Typed } from "./values.ts";

/** The values that `?`, `?1` and `?name` stand for. */
export type Parameters = { name?: string; literal: Typed }[];

const MAX_DEPTH = 200;
const IDENTIFIER = /[A-Za-z]\w*|[_@]\w+|`(?:``|[^`])+`/y;
const NUMBER = /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy;
const RESERVED = /^(and|asc|by|desc|false|first|in|is|last|like|not|null|nulls|or|rlike|true)$/i;

export const unquote = (name: string): string =>
  name.replace(/`((?:``|[^`])+)`/g, (_, inner: string) => inner.replaceAll("``", "`"));

export class ExpressionParser {
  readonly #reader: Reader;
  readonly #parameters: Parameters;
  #anonymous = 0;
  #depth = 0;

  constructor(reader: Reader, parameters: Parameters) {
    this.#reader = reader;
    this.#parameters = parameters;
  }

  expression(): Expression {
    return this.#chain(["or"], () => this.#chain(["and"], () => this.#negation()));
  }

  /** A dotted name, if one stands here. Keywords are no names, unless quoted. */
  name(): Name | undefined {
    const reader = this.#reader;
    const start = reader.position;
    const parts: string[] = [];
    do {
      const part = reader.peek(IDENTIFIER);
      if (part === undefined || RESERVED.test(part)) {
        if (parts.length > 0) throw reader.unexpected("{UNQUOTED_IDENTIFIER, QUOTED_IDENTIFIER}");
        return undefined;
      }
      parts.push(unquote(reader.take(IDENTIFIER) ?? ""));
    } while (reader.accept("."));
    return { ...reader.since(start), name: parts.join(".") };
  }

  /** An operand with no operator around it but casts. */
  primary(): Expression {
    const reader = this.#reader;
    const start = reader.position;
    const depth = this.#depth;
    let operand = this.#atom();
    while (reader.accept("::")) {
      const type = reader.take(IDENTIFIER);
      if (!type) throw reader.unexpected("a type");
      this.#deepen();
      operand = this.#operator(start, `::${unquote(type).toLowerCase()}`, [operand]);
    }
    this.#depth = depth;
    return operand;
  }

  #operator(start: number, name: string, args: Expression[]): Expression {
    return { ...this.#reader.since(start), is: "call", name, args, isOperator: true };
  }

  #deepen(): void {
    if (++this.#depth <= MAX_DEPTH) return;
    throw syntaxError(
      this.#reader.since(this.#reader.position),
      `ESQL statement exceeded the maximum expression depth allowed (${MAX_DEPTH})`,
    );
  }

  #nested(parse: () => Expression): Expression {
    this.#deepen();
    const expression = parse();
    this.#depth--;
    return expression;
  }

  #chain(symbols: string[], operand: () => Expression): Expression {
    const start = this.#reader.position;
    const depth = this.#depth;
    let left = operand();
    for (let symbol = this.#symbol(symbols); symbol; symbol = this.#symbol(symbols)) {
      this.#deepen();
      left = this.#operator(start, symbol, [left, operand()]);
    }
    this.#depth = depth;
    return left;
  }

  #symbol(symbols: string[]): string | undefined {
    return symbols.find((symbol) => this.#reader.accept(symbol));
  }

  #negation(): Expression {
    const start = this.#reader.position;
    return this.#reader.accept("not")
      ? this.#operator(start, "not", [this.#nested(() => this.#negation())])
      : this.#test();
  }

  #test(): Expression {
    const reader = this.#reader;
    const start = reader.position;
    const left = this.#comparison();
    const isNullTest = reader.accept("is");
    const isNegated = reader.accept("not");
    const symbol = this.#symbol(isNullTest ? ["null"] : ["like", "rlike", "in"]);
    if (!symbol && (isNullTest || isNegated))
      throw reader.unexpected(isNullTest ? "{'not', 'null'}" : "{'in', 'like', 'rlike'}");
    if (!symbol) return left;

    let rest: Expression[] = [];
    if (symbol === "in") {
      reader.expect("(");
      rest = reader.list(() => this.#nested(() => this.#comparison()));
      reader.expect(")");
    } else if (!isNullTest) {
      if (!reader.peek(/"/y)) throw reader.unexpected("QUOTED_STRING");
      rest = [this.#atom()];
    }
    const test = this.#operator(start, isNullTest ? "is null" : symbol, [left, ...rest]);
    return isNegated ? this.#operator(start, "not", [test]) : test;
  }

  #comparison(): Expression {
    const start = this.#reader.position;
    const sum = (): Expression => this.#chain(["+", "-"], () => this.#chain(["*", "/", "%"], () => this.#signed()));
    const left = sum();
    const symbol = this.#symbol(["==", "!=", "<=", ">=", "<", ">"]);
    return symbol ? this.#operator(start, symbol, [left, sum()]) : left;
  }

  #signed(): Expression {
    const start = this.#reader.position;
    // A sign before digits is part of the number, so that the least integer can be written.
    const sign = this.#reader.peek(/[+-]\s*\.?\d/y) ? undefined : this.#symbol(["+", "-"]);
    if (!sign) return this.primary();
    const operand = this.#nested(() => this.#signed());
    return sign === "+" ? operand : this.#operator(start, "negate", [operand]);
  }

  #atom(): Expression {
    const reader = this.#reader;
    const start = reader.position;
    if (reader.accept("(")) {
      const inner = this.#nested(() => this.expression());
      reader.expect(")");
      return { ...inner, ...reader.since(start) };
    }
    const literal = this.#array() ?? this.#parameter() ?? this.#literal();
    if (literal) return { ...reader.since(start), is: "literal", ...literal };

    const name = this.name();
    if (!name) throw reader.unexpected("an expression");
    if (!reader.accept("(")) return { ...name, is: "name" };
    const args =
      reader.accept("*") || reader.peek(/\)/y) ? [] : reader.list(() => this.#nested(() => this.expression()));
    reader.expect(")");
    return { ...reader.since(start), is: "call", name: name.name, args };
  }

  #literal(): Typed | undefined {
    const reader = this.#reader;
    const start = reader.position;
    const word = this.#symbol(["null", "true", "false"]);
    if (word) return word === "null" ? { type: "null", value: null } : { type: "boolean", value: word === "true" };
    const text = reader.string();
    if (text !== undefined) return { type: "keyword", value: text };

    const sign = reader.peek(/[+-]\s*\.?\d/y) ? this.#symbol(["+", "-"]) : undefined;
    const digits = reader.take(NUMBER);
    if (digits === undefined) return undefined;
    const number = numberFrom(sign === "-" ? `-${digits}` : digits);
    if (!number) throw syntaxError(reader.since(start), `Number [${digits}] is too large`);
    const unit = number.type === "double" ? undefined : reader.peek(/[A-Za-z]\w*/y);
    if (!unit || RESERVED.test(unit)) return number;
    reader.accept(unit.toLowerCase());
    const span = spanOf(Number(number.value), unit.toLowerCase());
    if (!span) throw syntaxError(reader.since(start), `Unexpected time interval qualifier: '${unit}'`);
    return span;
  }

  #array(): Typed | undefined {
    const reader = this.#reader;
    if (!reader.accept("[")) return undefined;
    const items = reader.list(() => this.#literal());
    const [first] = items;
    const fits = (item: Typed | undefined): item is Typed =>
      !!item &&
      !!first &&
      (isNumeric(first.type) ? isNumeric(item.type) : item.type === first.type && /keyword|boolean/.test(item.type));
    if (!first || !items.every(fits)) throw reader.unexpected("numbers, strings or booleans, all of one kind");
    reader.expect("]");
    const type = items.map((item) => item.type).reduce((a, b) => commonType(a, b) ?? a);
    const values = items.map(({ value }) => (type === "double" ? Number(value) : (value as Single)));
    return { type, value: values.length > 1 ? values : (values[0] ?? null) };
  }

  #parameter(): Typed | undefined {
    const start = this.#reader.position;
    const marker = this.#reader.take(/\?\w*/y)?.slice(1);
    if (marker === undefined) return undefined;
    const position = marker === "" ? ++this.#anonymous : Number(marker);
    const given = this.#parameters[position - 1] ?? this.#parameters.find(({ name }) => name === marker);
    if (given) return given.literal;
    const reason = Number.isNaN(position)
      ? `Unknown query parameter [${marker}]`
      : `Not enough actual parameters ${this.#parameters.length}`;
    throw syntaxError(this.#reader.since(start), reason);
  }
}
