import { fitsGlob } from "../../core/schema/glob.ts";
import { isMapping } from "../../core/schema/where.ts";
import { folded, type Leniency } from "./near-miss.ts";
import { instantOf, isTooFine, parseTime } from "./times.ts";
import { all, some, type Truth } from "./truth.ts";

/** How values are compared. */
export interface Reading {
  leniency?: Leniency;
  /** In which the service reads a time that has none. */
  zone?: string;
}

/** Every value at a dotted path. A key may itself hold dots, and a list is entered by index or through each item. */
export function valuesAt(value: unknown, path: string): unknown[] {
  if (Array.isArray(value)) {
    const [, index, rest] = /^(\d+)(?:\.(.+))?$/s.exec(path) ?? [];
    if (index === undefined) return value.flatMap((item) => valuesAt(item, path));
    if (Number(index) >= value.length) return [];
    return rest === undefined ? [value[Number(index)]] : valuesAt(value[Number(index)], rest);
  }
  if (!isMapping(value)) return [];
  return Object.entries(value).flatMap(([key, inner]) => {
    if (key === path) return [inner];
    if (path.startsWith(`${key}.`)) return valuesAt(inner, path.slice(key.length + 1));
    return [];
  });
}

/** `{"a.b": 1}` seen as `a`: the dotted keys under a path, as the mapping that they stand for. */
export function mappingsAt(value: unknown, path: string): unknown[] {
  const dotted = Object.entries(isMapping(value) ? value : {}).filter(([key]) => key.startsWith(`${path}.`));
  const gathered = Object.fromEntries(dotted.map(([key, inner]) => [key.slice(path.length + 1), inner]));
  return [...valuesAt(value, path), ...(dotted.length > 0 ? [gathered] : [])];
}

/** A number, or the number that a text spells. A code such as `007` spells none. */
function numberOf(value: unknown): number | undefined {
  if (typeof value === "number") return value;
  return typeof value === "string" && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(value) ? Number(value) : undefined;
}

/** Equality, but for the spelling of an instant, and the type of a number or a boolean, which forms carry as text. */
export function equals(found: unknown, wanted: unknown, reading: Reading = {}): Truth {
  const exactly = equalsExactly(found, wanted, reading);
  return exactly === false && (reading.leniency ?? "exact") !== "exact"
    ? nearlyEquals(found, wanted, reading)
    : exactly;
}

function equalsExactly(found: unknown, wanted: unknown, reading: Reading): Truth {
  if (Array.isArray(wanted)) {
    if (!Array.isArray(found) || found.length !== wanted.length) return false;
    return all(wanted.map((item, at) => equals(found[at], item, reading)));
  }
  if (isMapping(wanted)) {
    const keys = Object.keys(wanted);
    if (!isMapping(found) || Object.keys(found).length !== keys.length) return false;
    return all(keys.map((key) => equals(found[key], wanted[key], reading)));
  }
  if (found === wanted) return true;
  const [left, right] = [parseTime(found), parseTime(wanted)];
  if (left?.clock && right?.clock) {
    const isPlaced = reading.zone !== undefined || (left.offset === undefined) === (right.offset === undefined);
    if (!isPlaced || isTooFine(left) || isTooFine(right)) return false;
    return instantOf(left, reading.zone) === instantOf(right, reading.zone);
  }
  if (typeof found === "string" && typeof wanted === "string") return found.normalize() === wanted.normalize();
  if (typeof found !== "string" && typeof wanted !== "string") return false;
  if (typeof found === "boolean" || typeof wanted === "boolean") return String(found) === String(wanted);
  const number = numberOf(found);
  if (number === undefined || number !== numberOf(wanted)) return false;
  // A JSON number this long has lost its last digits, so it may be this id or its neighbour.
  return Math.abs(number) > Number.MAX_SAFE_INTEGER ? null : true;
}

const BOOLEAN_WORDS = { true: /^(y|yes|on|true|1)$/i, false: /^(n|no|off|false|0)$/i };
const OPERATOR_TEXT = /^(>=|<=|!=|<>|==|[<>=≥≤≠]|(?:gte?|lte?|ne|not|eq)\b:?)\s*(\S.*)$/s;
const ORDERS: [RegExp, (order: number) => boolean][] = [
  [/^(>=|≥|gte)/, (order) => order >= 0],
  [/^(<=|≤|lte)/, (order) => order <= 0],
  [/^(>|gt)/, (order) => order > 0],
  [/^(<$|lt)/, (order) => order < 0],
];

/** `">5000"` as the condition that it looks like. */
function holdsAsOperator(found: unknown, text: string, reading: Reading): boolean {
  const [, sign, operand = ""] = OPERATOR_TEXT.exec(text) ?? [];
  if (!sign || found === null || /^<.*>$/s.test(text)) return false;
  const holds = ORDERS.find(([signs]) => signs.test(sign))?.[1];
  if (holds)
    return (
      (numberOf(operand) ?? parseTime(operand)) !== undefined && holds(compare(found, operand, reading) ?? Number.NaN)
    );
  // "not delivered" is as likely a text as a condition.
  if (/^(not|ne|eq)$/.test(sign)) return false;
  return /^(=|eq)/.test(sign) === (equalsExactly(found, operand, reading) === true);
}

/** Whether two values that differ were probably meant to be the same. */
function nearlyEquals(found: unknown, wanted: unknown, reading: Reading): boolean {
  const { leniency = "exact" } = reading;
  const isNear = leniency === "near";
  const isEqual = (one: unknown, other: unknown): boolean => equals(one, other, reading) === true;
  if (Array.isArray(wanted)) {
    if (!Array.isArray(found)) return !isMapping(found) && wanted.some((option) => isEqual(found, option));
    return isNear && wanted.length > 0 && wanted.every((item) => found.some((one) => isEqual(one, item)));
  }
  if (isMapping(wanted) || isMapping(found) || Array.isArray(found)) return false;
  if (wanted === null) return isNear && found === "";
  const text = String(wanted);
  if (typeof found === "boolean") return BOOLEAN_WORDS[`${found}`].test(text);
  if (found === null || found === undefined) return /^(null|none|nil)$/i.test(text);
  if (holdsAsOperator(found, text, reading)) return true;
  const plain = (value: unknown): string => folded(String(value), leniency).trim();
  if (plain(found) === plain(text)) return true;
  if (!isNear) return false;
  if (typeof wanted === "boolean") return BOOLEAN_WORDS[`${wanted}`].test(String(found));

  const bare = (value: unknown): string =>
    plain(value)
      .replace(/^.*<([^<>]+@[^<>]+)>$/, "$1")
      .replace(/^[#@$€£]|^0+(?=\d+$)|^:(?=.+:$)|:$/g, "")
      .replace(/(?<=\d)\.0+$|(?<=\d)_(?=\d{3}(\D|$))/g, "")
      .replace(/(?<=[a-z])[ _-](?=[a-z])/g, "");
  const isInCents =
    typeof wanted === "number" && !Number.isInteger(wanted) && numberOf(found) === Math.round(wanted * 100);
  const options = /^[\w-]+( ?(,|\||or) ?[\w-]+)+$/.test(text) ? text.split(/ ?[,|] ?| or /) : [];
  return (
    bare(found) === bare(text) ||
    isInCents ||
    (options.length > 1 && options.some((option) => bare(option) === bare(found))) ||
    (/[^*]/.test(text) && text.includes("*") && fitsGlob(text.replaceAll(".*", "*"), String(found))) ||
    isNearlySameTime(found, wanted)
  );
}

/** The same on the clock whatever the zones, on the day that a date names, or the same as a Unix time. */
function isNearlySameTime(found: unknown, wanted: unknown): boolean {
  const right = parseTime(wanted);
  if (!right) return false;
  const isUnix = typeof found === "number" && found > 1e9 && found < 1e10;
  const left = parseTime(isUnix ? new Date(found * 1000).toISOString() : found);
  if (!left || !right.clock) return left?.date === right.date;
  if (left.offset && right.offset) return isUnix && instantOf(left) === instantOf(right);
  return instantOf({ ...left, offset: "Z" }) === instantOf({ ...right, offset: "Z" });
}

/** Whether `found` has everything in `wanted`, and perhaps more: further keys in a mapping, further items in a list. */
export function includes(found: unknown, wanted: unknown, reading: Reading = {}): Truth {
  if (Array.isArray(wanted)) {
    if (wanted.length === 0) return equals(found, wanted);
    const items = Array.isArray(found) ? found : [found];
    const each = wanted.map((item) => some(items.map((candidate) => includes(candidate, item, reading))));
    // A list beside one value may have been meant as its alternatives.
    return reading.leniency === "near" && !Array.isArray(found) ? some(each) : all(each);
  }
  if (Array.isArray(found)) return some(found.map((item) => includes(item, wanted, reading)));
  if (!isMapping(wanted)) return equals(found, wanted, reading);
  if (!isMapping(found)) return false;
  return all(
    Object.entries(wanted).map(([path, part]) => {
      const values = mappingsAt(found, path);
      // A missing field is null, as it is in `where`.
      return values.length === 0 ? part === null : some(values.map((value) => includes(value, part, reading)));
    }),
  );
}

/** Negative, zero or positive as `found` is below, at or above the bound. Null when they are not of one kind. */
export function compare(found: unknown, bound: unknown, { zone, leniency }: Reading = {}): number | null {
  const [number, limit] = [numberOf(found), numberOf(bound)];
  if (limit !== undefined) return number === undefined ? null : number - limit;
  const [time, edge] = [parseTime(found), parseTime(bound)];
  if (edge) {
    // Where the service has no zone of its own, UTC is assumed, and the record's own offset is the near miss.
    const assumed = zone ?? (leniency === "near" ? time?.offset : undefined);
    return time ? instantOf(time, assumed) - instantOf(edge, assumed) : null;
  }
  if (typeof found !== "string" || typeof bound !== "string") return null;
  // "5,000" and "$50" are no numbers, and their order as text would mean nothing.
  if (number !== undefined && /\d/.test(bound)) return null;
  return found < bound ? -1 : Number(found > bound);
}
