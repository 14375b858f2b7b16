import type { JsonObject } from "../../../http/exact-json.ts";
import { toLeaf } from "../dsl/clause.ts";
import { illegalArgument } from "../errors.ts";
import { readObject, toBoolean, toInteger } from "../input.ts";
import { type Group, groupKey } from "../plan/group.ts";
import {
  countBuckets,
  depthOf,
  emptyGroup,
  evaluate,
  groupsUnder,
  type Lowering,
  type Queried,
  type Site,
  splitBy,
  tooManyBuckets,
} from "./aggregation.ts";
import { javaDouble } from "./number-format.ts";
import { readOrders, sortAsBuckets } from "./order.ts";
import type { Head } from "./result.ts";
import { dateScale, numericScale, type Scale } from "./scales.ts";
import { DATES, NUMERIC, readDouble, readSource, SOURCE_KEYS, type Source } from "./source.ts";

const KEYS = `${SOURCE_KEYS} offset order keyed min_doc_count extended_bounds hard_bounds`;

type Bounds = [min?: number, max?: number];

const histogram: Lowering = (body, site) => {
  const options = readObject(body, "histogram", { served: `${KEYS} interval`, unserved: "script" });
  const source = readSource(options, site, NUMERIC);
  const scale = numericScale(options, source);
  const [extended, [min = -Infinity, max = Infinity]] = readAllBounds(options, site, (value) =>
    readDouble(value, "bounds"),
  );
  // Elasticsearch tests a key before it adds the offset.
  const isInside = (key: number): boolean => key * scale.width >= min && key * scale.width <= max;
  return series(options, site, source, scale, extended, options.hard_bounds ? isInside : undefined);
};

const dateHistogram: Lowering = (body, site) => {
  const options = readObject(body, "date_histogram", {
    served: `${KEYS} calendar_interval fixed_interval time_zone`,
    unserved: "script",
  });
  const source = readSource(options, site, DATES);
  const scale = dateScale(options, source);
  const [extended, hard] = readAllBounds(options, site, (value) =>
    typeof value === "number" ? Math.trunc(value) : Number(source.parse(toLeaf(value, "bounds"))),
  );
  const { offset } = scale.rounding;
  const [min = -Infinity, max = Infinity] = hard.map((bound) =>
    bound === undefined ? bound : scale.keyOfBound(bound) - offset,
  );
  const isInside = (key: number): boolean => key >= min && key < max;
  return series(options, site, source, scale, extended, options.hard_bounds ? isInside : undefined);
};

function readAllBounds(options: JsonObject, { name }: Site, read: (value: unknown) => number): [Bounds, Bounds] {
  const [extended = [], hard = []] = ["extended_bounds", "hard_bounds"].map((key): Bounds => {
    const given = readObject(options[key] ?? {}, key, { served: "min max" });
    const [min, max] = [given.min, given.max].map((value) =>
      value === undefined || value === null ? undefined : read(value),
    );
    if (min !== undefined && max !== undefined && min > max) {
      throw illegalArgument(
        `[${key}.min][${min}] cannot be greater than [${key}.max][${max}] for histogram aggregation [${name}]`,
      );
    }
    return [min, max];
  });
  if (Number(extended[0]) < Number(hard[0]) || Number(extended[1]) > Number(hard[1])) {
    throw illegalArgument(
      `Extended bounds have to be inside hard bounds, hard bounds: [${hard.join("--")}], extended bounds: [${extended.join("--")}]`,
    );
  }
  return [extended, hard];
}

function series(
  options: JsonObject,
  site: Site,
  source: Source,
  scale: Scale,
  extended: Bounds,
  isInside?: (key: number) => boolean,
): Queried {
  const least = toInteger(options.min_doc_count ?? 0, "min_doc_count");
  if (least < 0)
    throw illegalArgument(`[minDocCount] must be greater than or equal to 0. Found [${least}] in [${site.name}]`);
  const orders = options.order === undefined ? undefined : readOrders(options.order, site.children);
  const keyed = toBoolean(options.keyed);
  const [first, last] = extended.map((bound) => (bound === undefined ? bound : scale.keyOfBound(bound)));

  /** Adds the empty buckets between the groups, and out to the extended bounds. */
  function fill(groups: Group[], parent: Group["keys"]): Group[] {
    const all: Group[] = [];
    let key = first;
    const fillWhile = (goesOn: (key: number) => boolean): void => {
      for (; key !== undefined && goesOn(key); key = scale.next(key)) {
        countBuckets(site.search, 1);
        all.push(emptyGroup([...parent, key]));
      }
    };
    for (const own of groups) {
      fillWhile((next) => next < keyOf(own));
      all.push(own);
      key = scale.next(keyOf(own));
    }
    fillWhile((next) => next <= (last ?? -Infinity));
    return all;
  }

  const run: Queried["run"] = async (level, children) => {
    const split = splitBy(level, await scale.keys(level));
    const { byParent } = await groupsUnder(split, children, {
      parents: depthOf(level),
      keep: isInside && ((keys) => isInside(Number(keys.at(-1)))),
      tooMany: least <= 1 ? tooManyBuckets : undefined,
    });
    const bucketOf = await evaluate(split, children);
    return (parent) => {
      const found = (byParent.get(groupKey(parent)) ?? []).filter(({ count }) => count >= least);
      found.sort((a, b) => keyOf(a) - keyOf(b));
      countBuckets(site.search, found.length);
      const groups = least === 0 ? fill(found, parent) : found;
      const buckets = groups.map((own) => bucketOf(own, headOf(scale.start(keyOf(own)), source, site)));
      return { keyed, buckets: orders ? sortAsBuckets(buckets, (bucket) => bucket, orders) : buckets };
    };
  };
  return { buckets: "many", series: least === 0 ? "whole" : "with gaps", run };
}

export function keyOf({ keys }: Group): number {
  return Number(keys.at(-1));
}

export function headOf(start: number, { print }: Source, { kind }: Site): Head {
  const printed = print?.(start);
  const label = printed ?? (kind === "histogram" ? javaDouble(start) : String(start));
  return { key: [start], label, fields: { key_as_string: printed, key: start } };
}

export const HISTOGRAMS: Record<string, Lowering> = { histogram, date_histogram: dateHistogram };
