import { illegalArgument } from "../errors.ts";
import { readObject, toInteger, toText } from "../input.ts";
import { groupKey } from "../plan/group.ts";
import type { Bin } from "../plan/keys.ts";
import {
  countBuckets,
  depthOf,
  emptyGroup,
  evaluate,
  groupsUnder,
  type Lowering,
  MOST_BUCKETS,
  type Queried,
  splitBy,
} from "./aggregation.ts";
import { headOf, keyOf } from "./histograms.ts";
import { calendarInterval } from "./intervals.ts";
import { DAY, type Interval, Rounding } from "./rounding.ts";
import { binned, extents } from "./scales.ts";
import { DATES, readSource, SOURCE_KEYS } from "./source.ts";

/** `multiples` are how many of the unit a bucket may span. */
const UNITS = [
  { name: "second", letter: "s", rough: 1000, multiples: [1, 5, 10, 30] },
  { name: "minute", letter: "m", rough: 60_000, multiples: [1, 5, 10, 30] },
  { name: "hour", letter: "h", rough: 3_600_000, multiples: [1, 3, 12] },
  { name: "day", letter: "d", rough: DAY, multiples: [1, 7] },
  { name: "month", letter: "M", rough: 30 * DAY, multiples: [1, 3] },
  { name: "year", letter: "y", rough: 365 * DAY, multiples: [1, 5, 10, 20, 50, 100] },
];
type Unit = (typeof UNITS)[number] & { rounding: Rounding };

export const autoDateHistogram: Lowering = (body, site) => {
  const options = readObject(body, site.kind, {
    served: `${SOURCE_KEYS} buckets minimum_interval time_zone`,
    unserved: "script",
  });
  const source = readSource(options, site, DATES);
  const target = toInteger(options.buckets ?? 10, "buckets");
  if (target <= 0) throw illegalArgument(`buckets must be greater than 0 for [${site.name}]`);
  const finest = UNITS.findIndex(
    ({ name }) => name === toText(options.minimum_interval ?? "second", "minimum_interval"),
  );
  if (finest < 0)
    throw illegalArgument(`minimum_interval must be one of [${UNITS.map(({ name }) => name).join(", ")}]`);
  const units = UNITS.slice(finest).map((unit) => ({
    ...unit,
    rounding: new Rounding(calendarInterval(unit.name) as Interval, source.zone),
  }));
  const ceiling = Math.floor(MOST_BUCKETS / Math.max(1, ...units.slice(0, -1).flatMap(({ multiples }) => multiples)));
  if (target > ceiling) throw illegalArgument(`buckets must be less than ${ceiling}`);

  const run: Queried["run"] = async (level, children) => {
    const parents = depthOf(level);
    // Each bucket of the parent gets an interval of its own.
    const layouts = (await extents(level, source)).map(({ keys, min, max }) => ({
      keys,
      ...layOut(units, min, max, target),
    }));
    const bin: Bin =
      parents === 0
        ? { by: "pieces", pieces: layouts.flatMap(({ starts }) => starts.map((from) => ({ from, origin: from }))) }
        : { by: "starts", rows: layouts.flatMap(({ keys, starts }) => starts.map((start) => [...keys, start])) };
    const split = splitBy(level, binned(source, bin));
    const { byParent } = await groupsUnder(split, children, { parents });
    const bucketOf = await evaluate(split, children);
    const layoutIn = new Map(layouts.map((layout) => [groupKey(layout.keys), layout]));
    return (parent) => {
      const { starts = [], interval = `1${units[0]?.letter}` } = layoutIn.get(groupKey(parent)) ?? {};
      countBuckets(site.search, starts.length);
      const found = new Map(byParent.get(groupKey(parent))?.map((own) => [keyOf(own), own]));
      const buckets = starts.map((start) =>
        bucketOf(found.get(start) ?? emptyGroup([...parent, start]), headOf(start, source, site)),
      );
      return { buckets, fields: { interval } };
    };
  };
  return { buckets: "many", series: "whole", run };
};

/** The finest unit, and the least multiple of it, that cover the times in at most `target` buckets. */
function layOut(
  [unit, ...coarser]: Unit[],
  min: number,
  max: number,
  target: number,
): { starts: number[]; interval: string } {
  const { rounding, rough, multiples, letter } = unit as Unit;
  const room = coarser.length > 0 ? target * Math.max(...multiples) : Infinity;
  const [first, last] = [rounding.round(min), rounding.round(max)];
  if (last - first > room * rough) return layOut(coarser, min, max, target);
  const keys: number[] = [];
  for (let key = first; key <= last; key = rounding.next(key)) keys.push(key);
  if (keys.length > room) return layOut(coarser, min, max, target);
  const multiple = multiples.find((own) => keys.length <= own * target) ?? 1;
  return { starts: keys.filter((_, at) => at % multiple === 0), interval: `${multiple}${letter}` };
}
