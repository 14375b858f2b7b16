import { isObject, type JsonObject } from "../../http/exact-json.ts";
import { type ElasticError, illegalArgument, parsingError, Unsupported } from "./errors.ts";

/** The keys that Elasticsearch takes in one place, separated by spaces: those served here, and the rest. */
export interface Keys {
  served: string;
  unserved?: string;
}

export function isListed(list: string | undefined, name: string): boolean {
  return name !== "" && (list ?? "").split(/\s+/).includes(name);
}

/** Checks an object's keys, so that none is ever ignored. A mistake wins over a key that is merely not served. */
export function readObject(
  value: unknown,
  where: string,
  { served, unserved }: Keys,
  unknownKey = (key: string): ElasticError => parsingError(`[${where}] unknown field [${key}]`),
): JsonObject {
  if (!isObject(value)) throw parsingError(`[${where}] malformed, expected an object`);
  const others = Object.keys(value).filter((key) => !isListed(served, key));
  const mistake = others.find((key) => !isListed(unserved, key));
  if (mistake !== undefined) throw unknownKey(mistake);
  if (others.length > 0) throw new Unsupported(`[${others[0]}] in [${where}]`);
  return value;
}

/** What Elasticsearch's errors call the start of a JSON value. */
export function tokenOf(value: unknown): string {
  if (value === null) return "VALUE_NULL";
  if (Array.isArray(value)) return "START_ARRAY";
  if (isObject(value)) return "START_OBJECT";
  return typeof value === "string" ? "VALUE_STRING" : typeof value === "boolean" ? "VALUE_BOOLEAN" : "VALUE_NUMBER";
}

export function toNumber(value: unknown, name: string): number {
  const number = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
  if (typeof number === "number" && Number.isFinite(number)) return number;
  throw illegalArgument(`[${name}] must be a number, found [${JSON.stringify(value)}]`);
}

export function toInteger(value: unknown, name: string): number {
  return Math.trunc(toNumber(value, name));
}

/** A URL parameter with no value, as in `?pretty`, is true. */
export function toBoolean(value: unknown): boolean {
  if (value === true || value === "true" || value === "") return true;
  if (value === false || value === "false" || value === undefined) return false;
  throw illegalArgument(`Failed to parse value [${value}] as only [true] or [false] are allowed.`);
}

export function toText(value: unknown, name: string): string {
  if (typeof value !== "string") throw parsingError(`[${name}] must be a string, found [${JSON.stringify(value)}]`);
  return value;
}

export function toList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : value === undefined || value === null ? [] : [value];
}

const TIME_UNITS: Record<string, number> = { nanos: 1e-6, micros: 1e-3, ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

/** Reads a length of time such as `30s`. `-1` stands for never. */
export function toMilliseconds(value: unknown, name: string): number {
  const text = String(value).trim().toLowerCase();
  if (text === "-1" || text === "0") return Number(text);
  const [, amount, unit = ""] = /^(-1|\d+)\s*(nanos|micros|ms|s|m|h|d)$/.exec(text) ?? [];
  if (amount) return amount === "-1" ? -1 : Number(amount) * (TIME_UNITS[unit] as number);
  throw illegalArgument(
    `failed to parse setting [${name}] with value [${value}] as a time value: unit is missing or unrecognized`,
  );
}
