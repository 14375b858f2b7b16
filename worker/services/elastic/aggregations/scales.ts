import type { JsonObject } from "../../../http/exact-json.ts";
import { illegalArgument } from "../errors.ts";
import { group } from "../plan/group.ts";
import type { Bin, Key } from "../plan/keys.ts";
import type { Scalar } from "../plan/plan.ts";
import { type Level, measuring, replan, splitBy } from "./aggregation.ts";
import { readInterval, readOffset } from "./intervals.ts";
import { DAY, Rounding } from "./rounding.ts";
import { readDouble, type Source } from "./source.ts";

/** How a histogram cuts values into buckets. */
export interface Scale {
  /** What to group each index by. */
  keys(level: Level): Promise<Key[]>;
  next(key: number): number;
  /** The least value of a key's bucket. */
  start(key: number): number;
  /** The bucket that an extended bound reaches. */
  keyOfBound(bound: number): number;
}

const STRETCH = 30 * DAY;

export function binned({ operands }: Source, bin: Bin): Key[] {
  return operands.map((operand) => ({ ...operand, bin }));
}

export function numericScale(options: JsonObject, source: Source): Scale & { width: number } {
  const width = readDouble(options.interval ?? 0, "interval");
  if (width <= 0) throw illegalArgument("[interval] must be >0 for histogram aggregation");
  const offset = readDouble(options.offset ?? 0, "offset");
  return {
    width,
    keys: async () => binned(source, { by: "width", width, offset }),
    next: (key) => key + 1,
    start: (key) => key * width + offset,
    keyOfBound: (bound) => Math.floor((bound - offset) / width),
  };
}

export function dateScale(options: JsonObject, source: Source): Scale & { rounding: Rounding } {
  const rounding = new Rounding(readInterval(options), source.zone, readOffset(options.offset));
  return {
    rounding,
    async keys(level) {
      const spans: [number, number][] = rounding.isUniform ? [[0, 1]] : await occupied(level, source);
      return binned(source, { by: "pieces", pieces: rounding.pieces(spans) });
    },
    next: (key) => rounding.next(key),
    start: (key) => key,
    // A bound is rounded before the offset is applied.
    keyOfBound: (bound) => rounding.round(bound + rounding.offset),
  };
}

/** The least and greatest value under each of the level's buckets that has any. */
export async function extents(
  level: Level,
  { operands }: Source,
): Promise<{ keys: Scalar[]; min: number; max: number }[]> {
  const scans = level.map(({ segments, plan }, at) => {
    const measures = (["min", "max"] as const).map((of) => ({ of, operand: operands[at] ?? {} }));
    return { segments, plan: { ...plan, measures } };
  });
  const { groups } = await group(scans, { parents: 0 });
  return groups
    .filter(({ figures: [min] }) => min !== null)
    .map(({ keys, figures: [min, max] }) => ({ keys, min: Math.floor(Number(min)), max: Math.floor(Number(max)) }));
}

/** Stretches of time that cover the documents. A stray date centuries away does not bring in the years between. */
async function occupied(level: Level, source: Source): Promise<[number, number][]> {
  const flat = replan(level, () => ({ keys: [], within: undefined }));
  const [{ min, max } = { min: 0, max: 0 }] = await extents(flat, source);
  if (max - min < 100 * STRETCH) return [[min, max + 1]];
  const { groups } = await group(measuring(splitBy(flat, binned(source, { by: "width", width: STRETCH, offset: 0 }))));
  const starts = groups.map(({ keys }) => Number(keys[0]) * STRETCH).sort((a, b) => a - b);
  return starts.map((start) => [start, start + STRETCH]);
}
