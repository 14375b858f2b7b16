import ipaddr from "ipaddr.js";
import { compareScalars } from "../plan/plan.ts";

export type Type =
  | "null"
  | "boolean"
  | "integer"
  | "long"
  | "unsigned_long"
  | "double"
  | "keyword"
  | "text"
  | "datetime"
  | "ip"
  | "date_period"
  | "time_duration"
  | "_source"
  | "unsupported";

/** A `date_period` has months and days, and a `time_duration` milliseconds. */
export interface Span {
  months: number;
  days: number;
  milliseconds: number;
}

/** A date is milliseconds, an address its usual text, and only an integer that a double cannot hold is a bigint. */
export type Single = string | number | bigint | boolean | Span;

/** A list has two values or more. */
export type Value = Single | Single[] | null;

export interface Typed {
  type: Type;
  value: Value;
}

/** A function could not give a value for one row. The result is null, with a warning. */
export class NoValue extends Error {}

const NUMERIC: Type[] = ["integer", "long", "unsigned_long", "double"];
const RANGES: Partial<Record<Type, [bigint, bigint]>> = {
  integer: [-(2n ** 31n), 2n ** 31n - 1n],
  long: [-(2n ** 63n), 2n ** 63n - 1n],
  unsigned_long: [0n, 2n ** 64n - 1n],
};

export const isNumeric = (type: Type): boolean => NUMERIC.includes(type);
export const isString = (type: Type): boolean => type === "keyword" || type === "text";
export const isSpan = (type: Type): boolean => type === "date_period" || type === "time_duration";

/** The type that holds both, if there is one. */
export function commonType(a: Type, b: Type): Type | undefined {
  if (a === b || b === "null") return a;
  if (a === "null") return b;
  if (isString(a) && isString(b)) return "keyword";
  return isNumeric(a) && isNumeric(b) ? NUMERIC[Math.max(NUMERIC.indexOf(a), NUMERIC.indexOf(b))] : undefined;
}

export function valuesOf(value: Value | undefined): Single[] {
  return Array.isArray(value) ? value : value === null || value === undefined ? [] : [value];
}

export function fromValues(values: Single[]): Value {
  return values.length > 1 ? values : (values[0] ?? null);
}

/** A result as a number of that type, or `NoValue` if the type cannot hold it. */
export function within(type: Type, value: number | bigint): number | bigint {
  const range = RANGES[type];
  if (typeof value === "number" && !Number.isFinite(value)) throw new NoValue(`not a finite double number: ${value}`);
  if (!range) return Number(value);
  if (value < range[0] || value > range[1]) throw new NoValue(`${type} overflow`);
  return Number.isSafeInteger(Number(value)) ? Number(value) + 0 : BigInt(value);
}

/** A number as the narrowest type that holds it. */
export function numberFrom(text: string): Typed | undefined {
  const whole = /^-?\d+$/.test(text) ? BigInt(text) : undefined;
  const type = NUMERIC.find((name) => {
    const range = RANGES[name];
    return range ? whole !== undefined && whole >= range[0] && whole <= range[1] : Number.isFinite(Number(text));
  });
  return type && { type, value: within(type, whole ?? Number(text)) };
}

const SPANS: [units: RegExp, part: keyof Span, size: number][] = [
  [/^(milliseconds?|ms)$/, "milliseconds", 1],
  [/^(seconds?|sec|s)$/, "milliseconds", 1000],
  [/^(minutes?|min)$/, "milliseconds", 60_000],
  [/^(hours?|h)$/, "milliseconds", 3_600_000],
  [/^(days?|d)$/, "days", 1],
  [/^(weeks?|w)$/, "days", 7],
  [/^(months?|mo)$/, "months", 1],
  [/^(quarters?|q)$/, "months", 3],
  [/^(years?|yr|y)$/, "months", 12],
];
export const NO_SPAN: Span = { months: 0, days: 0, milliseconds: 0 };

export function spanOf(count: number, unit: string): Typed | undefined {
  const [, part, size = 0] = SPANS.find(([units]) => units.test(unit)) ?? [];
  return (
    part && {
      type: part === "milliseconds" ? "time_duration" : "date_period",
      value: { ...NO_SPAN, [part]: count * size },
    }
  );
}

/** An address as the 16 bytes that Elasticsearch keeps. */
export function addressBytes(text: string): number[] {
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return ipaddr.IPv4.parse(text).toIPv4MappedAddress().toByteArray();
  if (ipaddr.IPv6.isValid(text)) return ipaddr.IPv6.parse(text).toByteArray();
  throw new NoValue(`'${text}' is not an IP string literal.`);
}

export function addressText(bytes: number[]): string {
  const address = new ipaddr.IPv6(bytes);
  return address.isIPv4MappedAddress() ? address.toIPv4Address().toString() : address.toRFC5952String();
}

export function comparerFor(type: Type): (a: Single, b: Single) => number {
  if (type === "ip")
    return (a, b) => Buffer.compare(Buffer.from(addressBytes(String(a))), Buffer.from(addressBytes(String(b))));
  if (type === "boolean") return (a, b) => Number(a) - Number(b);
  if (type === "double") return (a, b) => Math.sign(Number(a) - Number(b));
  return compareScalars as (a: Single, b: Single) => number;
}

/** As Java prints it, which is how a double appears in replies and strings. */
function doubleText(value: number): string {
  const isPlain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7);
  const [digits = "", exponent] = (isPlain ? String(value) : value.toExponential()).split("e");
  return `${digits.includes(".") ? digits : `${digits}.0`}${exponent ? `E${Number(exponent)}` : ""}`;
}

export function textOf(type: Type, value: Single): string {
  if (type === "datetime") return new Date(Number(value)).toISOString();
  return type === "double" ? doubleText(Number(value)) : String(value);
}
