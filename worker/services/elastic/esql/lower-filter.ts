import { ALL, and, type Comparison, NONE, not, or, type Predicate, type Scalar } from "../plan/plan.ts";
import type { Column, Term } from "./term.ts";
import type { Single } from "./values.ts";

/** When a condition is true, and when it is false. Otherwise it is null. Each may let more through unless `isExact`. */
export interface Lowered {
  yes: Predicate;
  no: Predicate;
  isExact: boolean;
}

/** The name in storage of a column whose stored values are the ones that ES|QL sees: null if the index lacks it. */
export type Stored = (column: Column) => string | null | undefined;

const UNKNOWN: Lowered = { yes: ALL, no: ALL, isExact: false };
const ALWAYS_NULL: Lowered = { yes: NONE, no: NONE, isExact: true };
const MIRRORED: Record<string, string> = { "<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!=" };

const toScalar = (value: Single): Scalar => (typeof value === "boolean" ? Number(value) : (value as Scalar));

/** Lowers as much of a condition as the plan can say. What is left is tested on the rows that come back. */
export function lowerFilter(term: Term, stored: Stored): Lowered {
  if (term.isConstant)
    return {
      yes: term.evaluate([]) === true ? ALL : NONE,
      no: term.evaluate([]) === false ? ALL : NONE,
      isExact: true,
    };
  const { name, args } = term.operator ?? { name: "is true", args: [term] };
  if (name === "not" || name === "and" || name === "or") {
    const parts = args.map((arg) => lowerFilter(arg, stored));
    const [yes, no, isExact] = [
      parts.map((part) => part.yes),
      parts.map((part) => part.no),
      parts.every((part) => part.isExact),
    ];
    if (name === "not") return { yes: and(no), no: and(yes), isExact };
    return name === "and" ? { yes: and(yes), no: or(no), isExact } : { yes: or(yes), no: and(no), isExact };
  }

  const mirrored = args[0]?.isConstant ? MIRRORED[name] : undefined;
  const [subject, ...others] = mirrored ? args.toReversed() : args;
  const column = subject?.source && stored(subject.source);
  const values = others.map((other) => (other.isConstant ? other.evaluate([]) : undefined));
  // Comparing a long with a double rounds the long, which SQLite does not do.
  const isRounded =
    subject?.type === "long" &&
    others.some(({ type }, at) => type === "double" && Math.abs(Number(values[at])) >= 2 ** 53);
  if (
    column === undefined ||
    isRounded ||
    values.some((value) => value === undefined || value === null || Array.isArray(value))
  )
    return UNKNOWN;
  const scalars = (values as Single[]).map(toScalar);
  const symbol = mirrored ?? name;

  if (symbol === "is null") {
    const exists: Predicate = column === null ? NONE : { op: "exists", column, words: false };
    return { yes: not(exists), no: exists, isExact: true };
  }
  if (!Object.hasOwn(MIRRORED, symbol) && symbol !== "in" && symbol !== "is true") return UNKNOWN;
  if (column === null) return ALWAYS_NULL;
  const operand = { column };
  const test: Predicate = /[<>]/.test(symbol)
    ? { op: "range", operand, bounds: scalars.map((bound) => [symbol as Comparison, bound]) }
    : { op: "in", operand, values: symbol === "is true" ? [1] : scalars };
  const [holds, fails] = [test, not(test)].map((part) => and([part, { op: "single", column }])) as [
    Predicate,
    Predicate,
  ];
  return symbol === "!=" ? { yes: fails, no: holds, isExact: true } : { yes: holds, no: fails, isExact: true };
}
