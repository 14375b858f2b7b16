import { isIP } from "node:net";
import { type JsonObject, type Leaf, textOf } from "../../../http/exact-json.ts";
import { toLeaf } from "../dsl/clause.ts";
import { illegalArgument } from "../errors.ts";
import { readObject, toBoolean, toList, toText } from "../input.ts";
import { cidrBounds, encodeAddress, printAddress } from "../mapping/addresses.ts";
import { comparableValue } from "../mapping/values.ts";
import {
  ALL,
  type Comparison,
  compareScalars,
  NONE,
  not,
  type Operand,
  or,
  type Predicate,
  type Scalar,
} from "../plan/plan.ts";
import type { Lowering } from "./aggregation.ts";
import { listedBuckets } from "./filters.ts";
import { javaDouble } from "./number-format.ts";
import { figure } from "./result.ts";
import { DATES, NUMERIC, readDouble, readSource, SOURCE_KEYS, type Source } from "./source.ts";

function readRanges(options: JsonObject, kind: string, served: string): JsonObject[] {
  const ranges = toList(options.ranges).map((range) => readObject(range, "ranges", { served }));
  if (ranges.length === 0) throw illegalArgument(`No [ranges] specified for the [${kind}] aggregation`);
  return ranges;
}

function between(operand: Operand, from?: Scalar, to?: Scalar): Predicate {
  const given: [Comparison, Scalar | undefined][] = [
    [">=", from],
    ["<", to],
  ];
  const bounds = given.filter((bound): bound is [Comparison, Scalar] => bound[1] !== undefined);
  if (bounds.length > 0) return { op: "range", operand, bounds };
  if (operand.missing !== undefined) return ALL;
  return operand.column === undefined ? NONE : { op: "exists", column: operand.column, words: false };
}

function readBound(value: unknown, source: Source, isDateRange: boolean): number | undefined {
  if (value === undefined || value === null) return undefined;
  // To `date_range`, a number is a date in the field's format.
  const isDate = source.kind === "date" && (isDateRange || typeof value === "string");
  return isDate ? Number(source.parse(toLeaf(value, "ranges"))) : readDouble(value, "ranges");
}

const range: Lowering = (body, site) => {
  const isDateRange = site.kind === "date_range";
  const served = `${SOURCE_KEYS} ranges keyed ${isDateRange ? "time_zone" : ""}`;
  const options = readObject(body, site.kind, { served, unserved: "script" });
  const source = readSource(options, site, isDateRange ? DATES : NUMERIC);
  const keyed = toBoolean(options.keyed);
  const ranges = readRanges(options, site.name, "key from to").map(({ key, from, to }) => ({
    key,
    from: readBound(from, source, isDateRange) ?? -Infinity,
    to: readBound(to, source, isDateRange) ?? Infinity,
  }));
  ranges.sort((a, b) => a.from - b.from || a.to - b.to || 0);
  const heads = ranges.map(({ key, from, to }) => {
    const ends = [from, to].map((end) => (Number.isFinite(end) ? (source.print ?? javaDouble)(end) : "*"));
    const label = key === undefined || key === null ? ends.join("-") : textOf(key as Leaf);
    const show = (name: string, end: number): JsonObject =>
      Number.isFinite(end) ? figure(name, end, source.print) : {};
    return {
      key: [label],
      label,
      fields: { key: keyed ? undefined : label, ...show("from", from), ...show("to", to) },
    };
  });
  const isDisjoint = ranges.every(
    ({ from }, at) => from >= (ranges[at - 1]?.to ?? from) && from <= (ranges[at]?.to ?? from),
  );
  const keys = source.operands.map((operand, at) => {
    const field = source.fields[at];
    // A bound is cut to the precision of the field, so that 0.04 is the same on both sides.
    const stored = (end: number): Scalar | undefined =>
      !Number.isFinite(end) ? undefined : field?.kind === "float" ? comparableValue(field, end) : end;
    const cases = ranges.map(({ from, to }) => between(operand, stored(from), stored(to)));
    return { cases, disjointOn: isDisjoint ? operand : undefined };
  });
  return listedBuckets(heads, keys, keyed, site);
};

/** Sorts after every stored address. */
const BEYOND_ADDRESSES = "g";

function readAddresses({ from, to, mask }: JsonObject): [from?: string, to?: string] {
  if (mask === undefined) {
    const read = (end: unknown) =>
      end === undefined || end === null ? undefined : encodeAddress(toText(end, "ranges"));
    return [read(from), read(to)];
  }
  const [first, last] = cidrBounds(toText(mask, "mask"));
  const next = (BigInt(`0x${last}`) + 1n).toString(16).padStart(last.length, "0");
  return [/[^0]/.test(first) ? first : undefined, next.length > last.length ? undefined : next];
}

const ipRange: Lowering = (body, site) => {
  const options = readObject(body, site.kind, { served: "field missing value_type ranges keyed", unserved: "script" });
  const source = readSource(options, site, { unmapped: "ip", kinds: ["ip"] });
  const keyed = toBoolean(options.keyed);
  const ranges = readRanges(options, site.name, "key from to mask").map((own) => {
    const [from, to] = readAddresses(own);
    return { key: own.key ?? own.mask, from, to };
  });
  ranges.sort(
    (a, b) =>
      compareScalars(a.from ?? "", b.from ?? "") || compareScalars(a.to ?? BEYOND_ADDRESSES, b.to ?? BEYOND_ADDRESSES),
  );
  const heads = ranges.map((own) => {
    const [from, to] = [own.from, own.to].map((end) => end && printAddress(end));
    const label = own.key === undefined ? `${from ?? "*"}-${to ?? "*"}` : textOf(own.key as Leaf);
    return { key: [label], label, fields: { key: keyed ? undefined : label, from, to } };
  });
  const keys = source.operands.map((operand) => ({
    cases: ranges.map(({ from, to }) => {
      if (source.kind === "ip") return between(operand, from, to);
      // A dataset keeps addresses as they were written.
      const matches = (text: string): boolean => {
        const address = isIP(text) ? encodeAddress(text) : undefined;
        return address !== undefined && address >= (from ?? "") && address < (to ?? BEYOND_ADDRESSES);
      };
      const { column, missing } = operand;
      const inside: Predicate = column === undefined ? NONE : { op: "pattern", column, words: false, matches };
      return matches(String(missing)) ? or([inside, not(between({ column }))]) : inside;
    }),
  }));
  return listedBuckets(heads, keys, keyed, site);
};

export const RANGES: Record<string, Lowering> = { range, date_range: range, ip_range: ipRange };
