import { ElasticError } from "../../errors.ts";
import { argumentsOf, type Builder, type Kind, orNull, parseAs, type Term } from "../term.ts";
import {
  fromValues,
  isNumeric,
  isString,
  NoValue,
  numberFrom,
  type Single,
  type Type,
  textOf,
  valuesOf,
  within,
} from "../values.ts";

/** The farthest that a date can be printed. */
const LAST_DATE = 8.64e15;

function numberIn(value: Single, from: Type): number | bigint {
  if (!isString(from)) return typeof value === "bigint" ? value : Number(value);
  const text = String(value).trim().replace(/^\+/, "");
  const number = /^-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? numberFrom(text) : undefined;
  if (!number) throw new NoValue(`Cannot parse number [${value}]`);
  return number.value as number | bigint;
}

function toNumber(type: Type): (value: Single, from: Type) => Single {
  return (value, from) => {
    const number = numberIn(value, from);
    return within(type, type === "double" || typeof number === "bigint" ? number : Math.round(number));
  };
}

function toDate(value: Single, from: Type): Single {
  try {
    const at = isString(from) ? Number(parseAs("datetime", String(value))) : Math.round(Number(value));
    if (Math.abs(at) > LAST_DATE) throw new NoValue(`[${value}] is out of range for a date`);
    return at;
  } catch (error) {
    throw error instanceof ElasticError ? new NoValue(error.message) : error;
  }
}

/** Unlike other functions, a conversion works on each of several values, and drops those that it cannot convert. */
function conversion(type: Type, accepts: Kind["accepts"], convert: (value: Single, from: Type) => Single): Builder {
  return (call) => {
    const [operand] = argumentsOf(call, { takes: [{ name: `convertible to ${type}`, accepts }] }) as [Term];
    const each = (value: Single): Single[] => valuesOf(orNull(call, () => convert(value, operand.type)));
    return { type, evaluate: (row) => fromValues(valuesOf(operand.evaluate(row)).flatMap(each)) };
  };
}

const isCountable = (type: Type): boolean =>
  isNumeric(type) || isString(type) || type === "boolean" || type === "datetime";

const TO: Record<string, Builder> = {
  "boolean bool": conversion(
    "boolean",
    (type) => isCountable(type) && type !== "datetime",
    (value, from) => (isString(from) ? parseAs("boolean", String(value)) : Number(value) !== 0),
  ),
  "datetime dt date": conversion("datetime", (type) => isCountable(type) && type !== "boolean", toDate),
  "double dbl": conversion("double", isCountable, toNumber("double")),
  "integer int": conversion("integer", isCountable, toNumber("integer")),
  long: conversion("long", isCountable, toNumber("long")),
  "unsigned_long ulong ul": conversion("unsigned_long", isCountable, toNumber("unsigned_long")),
  ip: conversion(
    "ip",
    (type) => isString(type) || type === "ip",
    (value) => parseAs("ip", String(value)),
  ),
  "string str keyword text": conversion(
    "keyword",
    (type) => isCountable(type) || type === "ip",
    (value, from) => textOf(from, value),
  ),
};

const spelt = (prefix: string, except: RegExp): Record<string, Builder> =>
  Object.fromEntries(
    Object.entries(TO).flatMap(([names, builder]) =>
      names.split(" ").flatMap((name) => (except.test(name) ? [] : [[prefix + name, builder]])),
    ),
  );

export const CASTS = spelt("::", /^(dt|dbl|ulong|ul|str)$/);

export const CONVERSIONS: Record<string, Builder> = {
  ...spelt("to_", /^(date|keyword|text)$/),
  to_degrees: conversion("double", isNumeric, (value) => within("double", Number(value) * (180 / Math.PI))),
  to_radians: conversion("double", isNumeric, (value) => Number(value) * (Math.PI / 180)),
};
