import { isObject, type Leaf, textOf } from "../../../../http/exact-json.ts";
import { ElasticError, illegalArgument, Unsupported } from "../../errors.ts";
import { readObject, toText } from "../../input.ts";
import { MOVING_FUNCTIONS } from "./moving-functions.ts";

/** A number is a double, and a bigint is an integer, which divides without a remainder. */
export type Value = number | bigint | boolean | null | number[];
/** `params.x` under that name, and a moving function's `values`. */
export type Variables = Map<string, Value>;
type Expression = (variables: Variables) => Value;

const TOKEN = /\d+(?:\.\d+)?(?:e[+-]?\d+)?[dl]?|\w+(?:\.[a-z_]\w*)*|'[^'\\]*'|"[^"\\]*"|[<>=!]=|&&|\|\||--|\+\+|\S/gi;
/** From the loosest to the tightest. */
const OPERATORS = [["||"], ["&&"], ["==", "!="], ["<", "<=", ">", ">="], ["+", "-"], ["*", "/", "%"]];
const MOST_TOKENS = 500;

const FUNCTIONS = new Map<string, (...values: number[]) => Value>([
  ["Math.abs/1", Math.abs],
  ["Math.ceil/1", Math.ceil],
  ["Math.floor/1", Math.floor],
  ["Math.sqrt/1", Math.sqrt],
  ["Math.exp/1", Math.exp],
  ["Math.log/1", Math.log],
  ["Math.log10/1", Math.log10],
  ["Math.pow/2", Math.pow],
  ["Math.min/2", Math.min],
  ["Math.max/2", Math.max],
  ["Math.round/1", (value) => BigInt(Math.round(Math.max(-(2 ** 63), Math.min(value, 2 ** 63))) || 0)],
  ["Double.isNaN/1", Number.isNaN],
]);
const CONSTANTS = new Map<string, Value>([
  ["true", true],
  ["false", false],
  ["null", null],
  ["Double.NaN", Number.NaN],
]);

/** Reads a script that is one expression over numbers. The rest of Painless is refused. */
export function readScript(script: unknown, hasWindow = false): Expression {
  if (script === undefined) throw illegalArgument("Required [script]");
  const options = isObject(script)
    ? readObject(script, "script", { served: "source inline lang params", unserved: "id options" })
    : { source: script };
  if ((options.lang ?? "painless") !== "painless") throw new Unsupported(`scripts in [${options.lang}]`);
  const expression = new Parser(toText(options.source ?? options.inline, "source"), hasWindow).script();
  const parameters = Object.entries(options.params ?? {}).map(([name, value]): [string, Value] => {
    if (value === null || typeof value === "boolean") return [`params.${name}`, value];
    if (typeof value === "string" || isObject(value) || Array.isArray(value)) {
      throw new Unsupported(`the script parameter [${name}], which is not a number`);
    }
    return [`params.${name}`, toLiteral(textOf(value as Leaf))];
  });
  return (variables) => expression(new Map([...parameters, ...variables]));
}

export function asDouble(value: Value): number {
  if (typeof value === "number" || typeof value === "bigint") return Number(value);
  throw wrongType(value, "a number");
}

export function asBoolean(value: Value): boolean {
  if (typeof value === "boolean") return value;
  throw wrongType(value, "a boolean");
}

function wrongType(value: Value, wanted: string): ElasticError {
  return value === null
    ? runtimeError("null_pointer_exception", `NullPointerException: found null in place of ${wanted}`)
    : runtimeError("class_cast_exception", `Cannot cast [${value}] to ${wanted}`);
}

function runtimeError(type: string, reason: string): ElasticError {
  return new ElasticError(400, "script_exception", "runtime error", { lang: "painless", caused_by: { type, reason } });
}

function toLiteral(text: string): number | bigint {
  return /^-?\d+l?$/i.test(text) ? BigInt(text.replace(/l/i, "")) : Number.parseFloat(text);
}

function operate(operator: string, left: Value, right: Value): Value {
  if (operator === "==" || operator === "!=") {
    const [a, b] = [left, right].map((value) => (typeof value === "bigint" ? Number(value) : value));
    return (a === b) === (operator === "==");
  }
  const [a, b] = [asDouble(left), asDouble(right)];
  const order = { "<": a < b, "<=": a <= b, ">": a > b, ">=": a >= b }[operator];
  if (order !== undefined) return order;
  const result = { "+": a + b, "-": a - b, "*": a * b, "/": a / b, "%": a % b }[operator] as number;
  if (typeof left !== "bigint" || typeof right !== "bigint") return result;
  if (!Number.isFinite(result)) throw runtimeError("arithmetic_exception", "/ by zero");
  // Whether Java would wrap round depends on widths that are not tracked here.
  if (Math.abs(result) >= 2 ** 31) throw new Unsupported("integer arithmetic beyond 32 bits in a script");
  return BigInt(Math.trunc(result));
}

class Parser {
  readonly #tokens: string[];
  readonly #hasWindow: boolean;

  constructor(source: string, hasWindow: boolean) {
    this.#tokens = source.match(TOKEN) ?? [];
    this.#hasWindow = hasWindow;
    if (this.#tokens.length > MOST_TOKENS) throw new Unsupported("a Painless script of this length");
  }

  script(): Expression {
    this.#accept("return");
    const expression = this.#conditional();
    this.#accept(";");
    if (this.#tokens.length > 0) throw this.#refusal();
    return expression;
  }

  #conditional(): Expression {
    const test = this.#binary(0);
    if (!this.#accept("?")) return test;
    const yes = this.#conditional();
    this.#expect(":");
    const no = this.#conditional();
    return (variables) => (asBoolean(test(variables)) ? yes : no)(variables);
  }

  #binary(level: number): Expression {
    const operators = OPERATORS[level];
    if (!operators) return this.#unary();
    let expression = this.#binary(level + 1);
    while (operators.includes(this.#tokens[0] ?? "")) {
      const [left, operator = "", right] = [expression, this.#tokens.shift(), this.#binary(level + 1)];
      if (operator === "&&") expression = (variables) => asBoolean(left(variables)) && asBoolean(right(variables));
      else if (operator === "||") expression = (variables) => asBoolean(left(variables)) || asBoolean(right(variables));
      else expression = (variables) => operate(operator, left(variables), right(variables));
    }
    return expression;
  }

  #unary(): Expression {
    const prefix = ["-", "+", "!"].find((token) => this.#accept(token));
    if (prefix) {
      const operand = this.#unary();
      if (prefix === "!") return (variables) => !asBoolean(operand(variables));
      return (variables) => operate("*", prefix === "-" ? -1n : 1n, operand(variables));
    }
    if (!this.#accept("(")) return this.#primary();
    if (this.#accept("double")) {
      this.#expect(")");
      const operand = this.#unary();
      return (variables) => asDouble(operand(variables));
    }
    const inside = this.#conditional();
    this.#expect(")");
    return inside;
  }

  #primary(): Expression {
    const refusal = this.#refusal();
    let name = this.#tokens.shift() ?? "";
    // A leading zero means octal.
    const constant = /^(?!0\d)\d/.test(name) ? toLiteral(name) : CONSTANTS.get(name);
    if (constant !== undefined) return () => constant;
    if (this.#accept("(")) {
      const call = this.#call(name);
      if (call) return call;
      throw refusal;
    }
    if (name === "params" && this.#accept("[") && /^['"]./.test(this.#tokens[0] ?? "")) {
      name = `params.${this.#tokens.shift()?.slice(1, -1)}`;
      this.#expect("]");
    } else if (this.#hasWindow && name === "values.length") {
      return (variables) => BigInt((variables.get("values") as number[]).length);
    } else if (!/^params\.\w+$/.test(name) && !(this.#hasWindow && name === "values")) throw refusal;
    return (variables) => variables.get(name) ?? null;
  }

  #call(name: string): Expression | undefined {
    const parts: Expression[] = [];
    if (this.#accept(")")) return undefined;
    do parts.push(this.#conditional());
    while (this.#accept(","));
    this.#expect(")");
    const plain = FUNCTIONS.get(`${name}/${parts.length}`);
    if (plain) return (variables) => plain(...parts.map((part) => asDouble(part(variables))));
    const [, method] = /^MovingFunctions\.(\w+)$/.exec(name) ?? [];
    const moving = MOVING_FUNCTIONS.get(`${method}/${parts.length - 1}`);
    if (!moving) return undefined;
    return (variables) => {
      const [window = null, ...rest] = parts.map((part) => part(variables));
      if (!Array.isArray(window)) throw wrongType(window, "an array");
      return moving(window, ...rest.map((value) => (typeof value === "boolean" ? Number(value) : asDouble(value))));
    };
  }

  #accept(token: string): boolean {
    return this.#tokens[0] === token && this.#tokens.shift() === token;
  }

  #expect(token: string): void {
    if (!this.#accept(token)) throw this.#refusal();
  }

  #refusal(): ElasticError {
    const [token] = this.#tokens;
    return token === undefined
      ? new ElasticError(400, "script_exception", "compile error", { lang: "painless" })
      : new Unsupported(`Painless beyond one expression over numbers: found [${token}]`);
  }
}
