import { type Leaf, textOf } from "../../../http/exact-json.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import type { Scalar } from "../plan/plan.ts";
import { toJson } from "../plan/segment.ts";
import { encodeAddress, printAddress } from "./addresses.ts";
import { formatDate, parseDate } from "./dates.ts";
import { dateFormatOf, type Field } from "./mapping.ts";

const INTEGER_BITS: Record<string, number> = { integer: 32, short: 16, byte: 8 };

/** What a normalizer may be made of. */
export const NORMALIZER_FILTERS = new Map<string, (text: string) => string>([
  ["lowercase", (text) => text.replaceAll("Σ", "σ").replaceAll("İ", "i").toLowerCase()],
  [
    "uppercase",
    (text) => text.replace(/./gsu, (char) => (char.toUpperCase().length === char.length ? char.toUpperCase() : char)),
  ],
  ["trim", (text) => text.trim()],
  ["asciifolding", (text) => text.replace(/[\p{sc=Latin}‘’“”–—]/gu, foldToAscii)],
]);
const LIGATURES = new Map(
  "ßss æae ÆAE œoe ŒOE øo ØO đd ĐD ðd ÐD łl ŁL þth ÞTH ıi ħh ĦH ‘' ’' “\" ”\" –- —-"
    .split(" ")
    .map((pair) => [pair[0], pair.slice(1)]),
);

function foldToAscii(char: string): string {
  return LIGATURES.get(char) ?? char.normalize("NFKD").replace(/\p{M}/gu, "");
}

/** A value as a field stores it. */
export function storedValue(field: Field, leaf: Leaf): Scalar {
  const { type, scaling_factor } = field.definition;
  if (field.kind === "date") return parseDate(textOf(leaf), { format: dateFormatOf(field) });
  const value = comparableValue(field, leaf);
  if (type === "scaled_float") return Math.round(Number(value) * Number(scaling_factor)) / Number(scaling_factor);
  if (field.kind === "float" && !Number.isFinite(narrow(type, Number(value))))
    throw illegalArgument(`[${type}] supports only finite values, but got [${textOf(leaf)}]`);
  if (field.kind !== "integer") return value;
  const whole = typeof value === "number" ? Math.trunc(value) : (value as bigint);
  const limit = 2 ** ((INTEGER_BITS[type] ?? 64) - 1);
  const [least, beyond] = type === "unsigned_long" ? [0, limit * 2] : [-limit, limit];
  if (whole < least || whole >= beyond)
    throw illegalArgument(`Value [${textOf(leaf)}] is out of range for ${/^[iu]/.test(type) ? "an" : "a"} ${type}`);
  if (whole >= limit) throw new Unsupported("an [unsigned_long] above 2^63");
  return whole;
}

/** A value that is not a date, in the form that compares with what the field stores. */
export function comparableValue(field: Field, leaf: Leaf): Scalar {
  const text = textOf(leaf);
  if (field.kind === "string") return normalise(field, text);
  if (field.kind === "ip") return encodeAddress(text);
  if (field.kind === "boolean") {
    if (text === "true" || text === "false" || text === "") return text === "true" ? 1 : 0;
    throw illegalArgument(`Failed to parse value [${text}] as only [true] or [false] are allowed.`);
  }
  const { type } = field.definition;
  const number = Number(text);
  if (!/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) || !Number.isFinite(number)) {
    throw illegalArgument(`For input string: "${text}"`);
  }
  // One too large for the type stays as it is, and so lies beyond every stored value.
  if (field.kind === "float") return Number.isFinite(narrow(type, number)) ? narrow(type, number) : number;
  return !Number.isSafeInteger(number) && /^-?\d+$/.test(text) ? BigInt(text) : number;
}

/** A keyword, or a pattern for one, after the field's normalizer. */
export function normalise({ definition }: Field, text: string): string {
  return definition.filters?.reduce((value, name) => NORMALIZER_FILTERS.get(name)?.(value) ?? value, text) ?? text;
}

/** A stored value as a hit's `fields` show it. `format` is for dates. */
export function printValue(field: Field, value: Scalar, format?: string): unknown {
  if (field.kind === "date") return formatDate(Number(value), format ?? dateFormatOf(field));
  if (field.kind === "ip") return printAddress(String(value));
  if (field.kind === "boolean") return value !== 0;
  return /^(half_)?float$/.test(field.definition.type) ? asFloat(Number(value)) : toJson(value);
}

function narrow(type: string, value: number): number {
  if (type !== "half_float") return type === "float" ? Math.fround(value) : value;
  return (Math as unknown as { f16round(value: number): number }).f16round(Math.fround(value));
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
