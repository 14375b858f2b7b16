import { DateTime } from "luxon";
import { regexpMatcher, wildcardMatcher } from "../../patterns.ts";
import { syntaxError, verificationError } from "../syntax.ts";
import {
  argumentsOf,
  type Builder,
  type Call,
  KINDS,
  onSingles,
  readAs,
  scalar,
  type Term,
  wrongArgument,
} from "../term.ts";
import {
  commonType,
  comparerFor,
  isNumeric,
  isSpan,
  NO_SPAN,
  NoValue,
  type Single,
  type Span,
  type Type,
  within,
} from "../values.ts";

type Whole = number | bigint;

const ARITHMETIC = {
  "+": [(a, b) => a + b, (a, b) => a + b],
  "-": [(a, b) => a - b, (a, b) => a - b],
  "*": [(a, b) => a * b, (a, b) => a * b],
  "/": [(a, b) => a / b, (a, b) => a / b],
  "%": [(a, b) => a % b, (a, b) => a % b],
} satisfies Record<string, [(a: number, b: number) => number, (a: bigint, b: bigint) => bigint]>;

const addSpans = (a: Span, b: Span, sign: number): Span => ({
  months: a.months + sign * b.months,
  days: a.days + sign * b.days,
  milliseconds: a.milliseconds + sign * b.milliseconds,
});

function shift(date: number, span: Span, sign: number): number {
  const shifted = DateTime.fromMillis(date, { zone: "utc" }).plus(addSpans(NO_SPAN, span, sign));
  if (!shifted.isValid) throw new NoValue("the date is out of range");
  return shifted.toMillis();
}

function incompatible({ at, args }: Call, symbol: string): Error {
  return verificationError(
    at,
    `[${symbol}] has arguments with incompatible types [${args[0]?.type}] and [${args[1]?.type}]`,
  );
}

function temporal(call: Call, symbol: "+" | "-"): ReturnType<Builder> {
  const sign = symbol === "+" ? 1 : -1;
  const args = call.args.map((arg) => readAs("datetime", arg));
  const [left, right] = args.map(({ type }) => type) as [Type, Type];
  if (left === "null" || right === "null") return { type: "datetime", evaluate: () => null };
  if (isSpan(left) && left === right)
    return { type: left, evaluate: onSingles(call, args, (a: Span, b: Span) => addSpans(a, b, sign)) };
  const ordered = symbol === "+" && isSpan(left) ? args.toReversed() : args;
  if (ordered[0]?.type !== "datetime" || !isSpan(ordered[1]?.type ?? "null")) throw incompatible(call, symbol);
  return {
    type: "datetime",
    evaluate: onSingles(call, ordered, (date: number, span: Span) => shift(date, span, sign)),
  };
}

function arithmetic(symbol: keyof typeof ARITHMETIC): Builder {
  const [onDoubles, onIntegers] = ARITHMETIC[symbol];
  return (call) => {
    const isTemporal = call.args.some(({ type }) => isSpan(type) || type === "datetime");
    if (isTemporal && (symbol === "+" || symbol === "-")) return temporal(call, symbol);
    const types = argumentsOf(call, { takes: [KINDS.number, KINDS.number] }).map((arg) => arg.type);
    const type = types.reduce((a, b) => commonType(a, b) as Type);
    if (types.includes("unsigned_long") && types.some((one) => one !== "unsigned_long" && one !== "null"))
      throw incompatible(call, symbol);
    const compute = (a: Whole, b: Whole): Whole => {
      if (Number(b) === 0 && (symbol === "/" || symbol === "%")) throw new NoValue("/ by zero");
      return within(type, type === "double" ? onDoubles(Number(a), Number(b)) : onIntegers(BigInt(a), BigInt(b)));
    };
    return { type, evaluate: onSingles(call, call.args, compute) };
  };
}

/** The operands as one type, in which they can be compared. */
function comparable(call: Call): { args: Term[]; type: Type } {
  const wanted = call.args.find(({ type }) => ["datetime", "ip", "boolean"].includes(type))?.type;
  const args = argumentsOf(call, { takes: [KINDS.value], repeats: true }).map((arg) => readAs(wanted, arg));
  const types = args.map((arg) => arg.type);
  const type = types.reduce((a, b) => {
    const common = commonType(a, b);
    if (common) return common;
    const kind = isNumeric(a) ? "numeric" : a;
    throw verificationError(
      call.at,
      `first argument of [${call.at.text}] is [${kind}] so second argument must also be [${kind}] but was [${b}]`,
    );
  });
  return { args, type };
}

function comparison(holds: (order: number) => boolean, isOrdering = true): Builder {
  return (call) => {
    const { args, type } = comparable(call);
    if (isOrdering && type === "boolean")
      throw wrongArgument(call, 0, "datetime, double, integer, ip, keyword, long, text, unsigned_long or version");
    const compare = comparerFor(type);
    return { type: "boolean", args, evaluate: onSingles(call, args, (a: Single, b: Single) => holds(compare(a, b))) };
  };
}

const isIn: Builder = (call) => {
  const { args, type } = comparable(call);
  const compare = comparerFor(type);
  const [needle, ...candidates] = args as [Term, ...Term[]];
  const tests = candidates.map((candidate) =>
    onSingles(call, [needle, candidate], (a: Single, b: Single) => compare(a, b) === 0),
  );
  return { type: "boolean", args, evaluate: (row) => combine(true, tests, (test) => test(row)) };
};

/** Three-valued OR when `decisive` is true, and AND when it is false. */
function combine<Part>(decisive: boolean, parts: Part[], truthOf: (part: Part) => unknown): boolean | null {
  let result: boolean | null = !decisive;
  for (const part of parts) {
    const truth = truthOf(part);
    if (truth === decisive) return decisive;
    if (truth !== !decisive) result = null;
  }
  return result;
}

function logic(decisive: boolean): Builder {
  return (call) => {
    const args = argumentsOf(call, { takes: [KINDS.boolean, KINDS.boolean] });
    return { type: "boolean", evaluate: (row) => combine(decisive, args, (arg) => arg.evaluate(row)) };
  };
}

function patternTest(compile: (pattern: string, call: Call) => (value: string) => boolean): Builder {
  return (call) => {
    const [subject, pattern] = argumentsOf(call, { takes: [KINDS.string, KINDS.string] }) as [Term, Term];
    return { type: "boolean", evaluate: onSingles(call, [subject], compile(String(pattern.evaluate([])), call)) };
  };
}

function like(pattern: string, { at }: Call): (value: string) => boolean {
  if (!pattern.replace(/\\[*?\\]/g, "").includes("\\")) return wildcardMatcher(pattern);
  throw syntaxError(at, `Invalid pattern for LIKE [${pattern}]: the escape character must be followed by a wildcard`);
}

const negate: Builder = (call) => {
  const type = call.args[0]?.type ?? "null";
  if (isSpan(type)) return scalar([KINDS.span], "same", (span: Span) => addSpans(NO_SPAN, span, -1))(call);
  return scalar([KINDS.number], "same", (value: Whole) => within(type, -value))(call);
};

export const OPERATORS: Record<string, Builder> = {
  ...Object.fromEntries((["+", "-", "*", "/", "%"] as const).map((symbol) => [symbol, arithmetic(symbol)])),
  negate,
  "==": comparison((order) => order === 0, false),
  "!=": comparison((order) => order !== 0, false),
  "<": comparison((order) => order < 0),
  "<=": comparison((order) => order <= 0),
  ">": comparison((order) => order > 0),
  ">=": comparison((order) => order >= 0),
  in: isIn,
  and: logic(false),
  or: logic(true),
  not: scalar([KINDS.boolean], "boolean", (truth: boolean) => !truth),
  "is null": ({ args: [operand] }) => ({ type: "boolean", evaluate: (row) => operand?.evaluate(row) === null }),
  like: patternTest(like),
  rlike: patternTest((pattern) => regexpMatcher(pattern)),
};
