import { type Leaf, textOf } from "../../../datasets/json.ts";
import { illegalArgument } from "../errors.ts";
import type { Scalar } from "../plan/plan.ts";
import { parseDate } from "./dates.ts";
import { dateFormatOf, type Field } from "./mapping.ts";

const INTEGER_BITS: Record<string, number> = { long: 64, integer: 32, short: 16, byte: 8 };

/** A value as a field stores it. */
export function storedValue(field: Field, leaf: Leaf): Scalar {
  if (field.kind === "date") return parseDate(textOf(leaf), { format: dateFormatOf(field) });
  const value = comparableValue(field, leaf);
  if (field.kind !== "integer") return value;
  const whole = typeof value === "number" ? Math.trunc(value) : value;
  const limit = 2 ** ((INTEGER_BITS[field.definition.type] ?? 64) - 1);
  if (Number(whole) < -limit || (typeof whole !== "string" && whole >= limit)) {
    throw illegalArgument(`Value [${textOf(leaf)}] is out of range for a ${field.definition.type}`);
  }
  return whole;
}

/** A value that is not a date, in the form that compares with what the field stores. */
export function comparableValue(field: Field, leaf: Leaf): Scalar {
  const text = textOf(leaf);
  if (field.kind === "string") return text;
  if (field.kind === "boolean") {
    if (text === "true" || text === "false" || text === "") return text === "true" ? 1 : 0;
    throw illegalArgument(`Failed to parse value [${text}] as only [true] or [false] are allowed.`);
  }
  const number = field.definition.type === "float" ? Math.fround(Number(text)) : Number(text);
  if (!/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) || !Number.isFinite(number)) {
    throw illegalArgument(`For input string: "${text}"`);
  }
  return field.kind === "integer" && !Number.isSafeInteger(number) && /^-?\d+$/.test(text) ? BigInt(text) : number;
}

/** The shortest decimal that names the same 32-bit float, which is how Elasticsearch prints scores. */
export function asFloat(value: number): number {
  const float = Math.fround(value);
  for (let digits = 1; digits < 10; digits++) {
    const short = Number(float.toPrecision(digits));
    if (Math.fround(short) === float) return short;
  }
  return float;
}
