import { parseDate } from "../mapping/dates.ts";
import { type Expression, verificationError, type Written } from "./syntax.ts";
import {
  addressBytes,
  addressText,
  fromValues,
  isNumeric,
  isString,
  NoValue,
  type Single,
  type Type,
  type Value,
  valuesOf,
} from "./values.ts";

/** Values by slot. A slot is never written twice, so KEEP, DROP and RENAME cost nothing for each row. */
export type Row = Value[];

export interface Column {
  name: string;
  type: Type;
  slot: number;
  /** Reached by its name alone, as `message.keyword` is on a dataset's string. */
  hidden?: boolean;
  /** A dataset's string that holds addresses, which production may map as either. */
  mayBeIp?: boolean;
  /** Why it cannot be used, though it can be shown. */
  unusable?(at: Written): Error;
}

/** An expression whose names and types have been checked. */
export interface Term extends Written {
  type: Type;
  evaluate(row: Row): Value;
  isConstant: boolean;
  /** Set when it is a column and nothing more. */
  source?: Column;
  /** Set when it is an operator, so that a filter can be lowered to the plan. */
  operator?: { name: string; args: Term[] };
}

/** A call of a function or an operator, with its arguments checked. */
export interface Call {
  at: Expression;
  args: Term[];
  now: number;
  /** Gives null, and records why. */
  giveUp(reason: string): null;
}

export type Builder = (call: Call) => Pick<Term, "type" | "evaluate"> & { args?: Term[] };

/** What an argument may be. Null is always allowed. */
export interface Kind {
  name: string;
  accepts(type: Type): boolean;
  /** The type that a string constant is read as. */
  reads?: Type;
}

export const KINDS = {
  string: { name: "string", accepts: isString },
  number: { name: "numeric", accepts: isNumeric },
  integer: { name: "integer", accepts: (type) => type === "integer" },
  boolean: { name: "boolean", accepts: (type) => type === "boolean" },
  date: { name: "datetime", accepts: (type) => type === "datetime", reads: "datetime" },
  ip: { name: "ip", accepts: (type) => type === "ip", reads: "ip" },
  span: { name: "dateperiod or timeduration", accepts: (type) => type === "date_period" || type === "time_duration" },
  value: { name: "representable", accepts: (type) => !/period|duration|_source/.test(type) },
} satisfies Record<string, Kind>;

const ORDINALS = ["first", "second", "third", "fourth", "fifth"];

export function wrongArgument({ at, args }: Pick<Call, "at" | "args">, index: number, wanted: string): Error {
  const ordinal = args.length > 1 && ORDINALS[index] ? `${ORDINALS[index]} ` : "";
  const found = `found value [${args[index]?.text}] type [${args[index]?.type}]`;
  return verificationError(at, `${ordinal}argument of [${at.text}] must be [${wanted}], ${found}`);
}

export function parseAs(type: Type, text: string): Single {
  if (type === "ip") return addressText(addressBytes(text));
  if (type === "boolean") return text.toLowerCase() === "true";
  return parseDate(text, { format: "strict_date_optional_time" });
}

/** A string constant stands for a date, an address or a boolean wherever one is wanted. */
export function readAs(type: Type | undefined, term: Term): Term {
  if (!type || !["datetime", "ip", "boolean"].includes(type)) return term;
  if (!isString(term.type) || !(term.isConstant || (type === "ip" && term.source?.mayBeIp))) return term;
  const read = (row: Row): Value => fromValues(valuesOf(term.evaluate(row)).map((text) => parseAs(type, String(text))));
  if (!term.isConstant) return { ...term, type, evaluate: read, source: undefined };
  try {
    const value = read([]);
    return { ...term, type, evaluate: () => value };
  } catch (error) {
    const reason = `Cannot convert string [${term.evaluate([])}] to [${type.toUpperCase()}], error [${(error as Error).message}]`;
    throw verificationError(term, reason);
  }
}

export interface Signature {
  takes: Kind[];
  /** Default: all of them. */
  least?: number;
  /** The last may be repeated. */
  repeats?: boolean;
}

/** Checks a call against a signature, and gives its arguments as the kinds that it wants. */
export function argumentsOf(
  call: Pick<Call, "at" | "args">,
  { takes, least = takes.length, repeats }: Signature,
): Term[] {
  const { at, args } = call;
  if (args.length < least || (!repeats && args.length > takes.length)) {
    const count = repeats
      ? `at least ${least}`
      : least === takes.length
        ? `exactly ${least}`
        : `${least} to ${takes.length}`;
    throw verificationError(at, `error building [${at.text}]: expects ${count} arguments`);
  }
  return args.map((given, index) => {
    const kind = takes[Math.min(index, takes.length - 1)] as Kind;
    const term = readAs(kind.reads, given);
    if (term.type !== "null" && !kind.accepts(term.type)) throw wrongArgument(call, index, kind.name);
    return term;
  });
}

export function constantOf(call: Pick<Call, "at">, term: Term): Value {
  if (term.isConstant) return term.evaluate([]);
  throw verificationError(call.at, `argument of [${call.at.text}] must be a constant, received [${term.text}]`);
}

export function orNull(call: Pick<Call, "giveUp">, compute: () => Value): Value {
  try {
    return compute();
  } catch (error) {
    if (error instanceof NoValue) return call.giveUp(error.message);
    throw error;
  }
}

/** The usual way to evaluate: null if any argument is null or has several values. */
export function onSingles<Values extends (Single | undefined)[]>(
  call: Call,
  args: Term[],
  compute: (...values: Values) => Value,
): Term["evaluate"] {
  return (row) => {
    const values = args.map((arg) => arg.evaluate(row));
    if (values.includes(null)) return null;
    if (values.some(Array.isArray)) return call.giveUp("single-value function encountered multi-value");
    return orNull(call, () => compute(...(values as Values)));
  };
}

/** A function of single values. It gives the type named, or that of its first argument. */
export function scalar<Values extends (Single | undefined)[]>(
  signature: Signature | Kind[],
  gives: Type | "same",
  compute: (...values: Values) => Value,
): Builder {
  return (call) => {
    const args = argumentsOf(call, Array.isArray(signature) ? { takes: signature } : signature);
    return { type: gives === "same" ? (args[0]?.type ?? "null") : gives, evaluate: onSingles(call, args, compute) };
  };
}
