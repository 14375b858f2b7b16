import { asMapping } from "../../../core/schema/where.ts";
import { timeOf } from "./fields.ts";

const TIME_FIELDS = [
  "timestamp",
  "created_at",
  "createdAt",
  "create_time",
  "created",
  "sent_at",
  "time",
  "ts",
  "@timestamp",
  "datetime",
  "date",
  "start_time",
  "startTime",
];

/** When a message or an exchange took place. A small number is a duration or a place in a list. */
export function timeIn(value: unknown): number | undefined {
  const record = asMapping(value);
  return [record, asMapping(record.response), asMapping(record.metadata)]
    .flatMap((holder) => TIME_FIELDS.map((key) => timeOf(holder[key]) ?? 0))
    .find((time) => time > 1e11);
}

/** Exports are often newest first. A record with no time stays behind the one before it. */
export function inTimeOrder<Item>(listed: Item[], when: (item: Item) => number | undefined = timeIn): Item[] {
  const timed = listed.map((item) => ({ item, time: when(item) }));
  const times = timed.flatMap(({ time }) => time ?? []);
  const isNewestFirst = times.every((time, at) => time <= (times[at - 1] ?? time)) && times[0] !== times.at(-1);
  // Providers give whole seconds, so beside finer times their answer would seem to come before the question.
  const step = times.some((time) => time % 1000 === 0) ? 1000 : 1e-3;
  const rounded = (time = 0): number => Math.floor(time / step);
  const isReversed = isNewestFirst && rounded(times[0]) !== rounded(times.at(-1));
  let last = 0;
  return (isReversed ? timed.toReversed() : timed)
    .map(({ item, time }) => {
      last = time === undefined ? last : rounded(time);
      return { item, rank: last };
    })
    .sort((a, b) => a.rank - b.rank)
    .map(({ item }) => item);
}
