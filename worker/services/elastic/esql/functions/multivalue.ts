import { verificationError } from "../syntax.ts";
import { argumentsOf, type Builder, constantOf, KINDS, type Kind, orNull, type Term } from "../term.ts";
import { comparerFor, fromValues, NoValue, type Single, type Type, type Value, valuesOf, within } from "../values.ts";
import { sharedType } from "./conditionals.ts";

const { value: any, number, string, integer } = KINDS;

/** A function of all the values of its first argument, and of one value of each other. */
function overValues(
  takes: Kind[],
  gives: Type | "same",
  compute: (values: Single[], type: Type, ...others: Single[]) => Value,
  least = takes.length,
): Builder {
  return (call) => {
    const [field, ...rest] = argumentsOf(call, { takes, least }) as [Term, ...Term[]];
    return {
      type: gives === "same" ? field.type : gives,
      evaluate(row) {
        const [values, others] = [valuesOf(field.evaluate(row)), rest.map((term) => term.evaluate(row))];
        if (values.length === 0 || others.includes(null)) return null;
        if (others.some(Array.isArray)) return call.giveUp("single-value function encountered multi-value");
        return orNull(call, () => compute(values, field.type, ...(others as Single[])));
      },
    };
  };
}

const sorted = (values: Single[], type: Type): Single[] => values.toSorted(comparerFor(type));

function sum(values: Single[], type: Type): number | bigint {
  if (type === "double")
    return within(
      type,
      values.reduce<number>((total, value) => total + Number(value), 0),
    );
  return within(
    type,
    values.reduce<bigint>((total, value) => total + BigInt(value as number), 0n),
  );
}

/** Of an even number of integers, the mean of the middle two rounded down. */
function median(values: Single[], type: Type): Single {
  const ordered = sorted(values, type) as number[];
  const [low = 0, high = 0] = [ordered[(values.length - 1) >> 1], ordered[values.length >> 1]];
  return type === "double" ? (low + high) / 2 : within(type, (BigInt(low) + BigInt(high)) >> 1n);
}

function slice(values: Single[], _type: Type, first: Single, last: Single = first): Value {
  const [start, end] = [Number(first), Number(last)];
  if (start > end) throw new NoValue("Start offset is greater than end offset");
  if (start < 0 && end >= 0) throw new NoValue("Start and end offset have different signs");
  return fromValues(values.slice(start, end === -1 ? undefined : end + 1));
}

const sort: Builder = (call) => {
  const direction = call.args[1] ? String(constantOf(call, call.args[1])).toLowerCase() : "asc";
  if (direction !== "asc" && direction !== "desc") {
    throw verificationError(
      call.at,
      `Invalid order value in [${call.at.text}], expected one of [ASC, DESC] but got [${direction}]`,
    );
  }
  const order = (values: Single[], type: Type): Value =>
    fromValues(direction === "asc" ? sorted(values, type) : sorted(values, type).reverse());
  return overValues([any, string], "same", order, 1)(call);
};

const append: Builder = (call) => {
  const args = argumentsOf(call, { takes: [any, any] });
  return {
    type: sharedType(call, args),
    evaluate(row) {
      const parts = args.map((arg) => arg.evaluate(row));
      return parts.includes(null) ? null : parts.flatMap(valuesOf);
    },
  };
};

const zip: Builder = (call) => {
  const args = argumentsOf(call, { takes: [string, string, string], least: 2 });
  return {
    type: "keyword",
    evaluate(row) {
      const [left = [], right = [], [glue] = [","]] = args.map((arg) => valuesOf(arg.evaluate(row)));
      const pair = (at: number): string =>
        [left[at], right[at]].filter((part) => part !== undefined).join(String(glue));
      return glue === undefined
        ? null
        : fromValues(Array.from({ length: Math.max(left.length, right.length) }, (_, at) => pair(at)));
    },
  };
};

export const MULTIVALUE: Record<string, Builder> = {
  mv_append: append,
  mv_avg: overValues([number], "double", (values) => Number(sum(values, "double")) / values.length),
  mv_concat: overValues([string, string], "keyword", (values, _, glue) => values.join(String(glue))),
  mv_count: overValues([any], "integer", (values) => values.length),
  mv_dedupe: overValues([any], "same", (values) => fromValues([...new Set(values)])),
  mv_first: overValues([any], "same", (values) => values[0] ?? null),
  mv_last: overValues([any], "same", (values) => values.at(-1) ?? null),
  mv_max: overValues([any], "same", (values, type) => sorted(values, type).at(-1) ?? null),
  mv_min: overValues([any], "same", (values, type) => sorted(values, type)[0] ?? null),
  mv_median: overValues([number], "same", median),
  mv_slice: overValues([any, integer, integer], "same", slice, 2),
  mv_sort: sort,
  mv_sum: overValues([number], "same", sum),
  mv_zip: zip,
};
