import { type JsonObject, type Leaf, textOf } from "../../../http/exact-json.ts";
import { illegalArgument } from "../errors.ts";
import { toText } from "../input.ts";
import { DAY, type Interval } from "./rounding.ts";

const MILLISECONDS: Record<string, number> = {
  nanos: 1e-6,
  micros: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: DAY,
};
const YEAR = 365.2425 * DAY;

const CALENDAR: [name: string, short: string, Interval][] = [
  ["second", "1s", { width: 1000, calendar: true }],
  ["minute", "1m", { width: 60_000, calendar: true }],
  ["hour", "1h", { width: 3_600_000, calendar: true }],
  ["day", "1d", { width: DAY, calendar: true }],
  ["week", "1w", { width: 7 * DAY, calendar: true }],
  ["month", "1M", { months: 1 }],
  ["quarter", "1q", { months: 3 }],
  ["year", "1y", { months: 12 }],
];

export function calendarInterval(text: string): Interval | undefined {
  return CALENDAR.find(([name, short]) => text === name || text === short)?.[2];
}

/** Milliseconds, from `90m` and the like. */
function readDuration(text: string, setting: string): number {
  const [, amount, unit = ""] =
    /^(\d+(?:\.\d+)?) *(nanos|micros|ms|s|m|h|d)$/.exec(text.trim().replace(/[^M]/g, (char) => char.toLowerCase())) ??
    [];
  if (text === "0") return 0;
  if (amount?.includes("."))
    throw illegalArgument(`failed to parse [${text}], fractional time values are not supported`);
  if (!amount) {
    throw illegalArgument(
      `failed to parse setting [${setting}] with value [${text}] as a time value: unit is missing or unrecognized`,
    );
  }
  const duration = Math.trunc(Number(amount) * (MILLISECONDS[unit] as number));
  if (duration > 10_000 * YEAR) throw illegalArgument(`[${setting}] is too long: [${text}]`);
  return duration;
}

export function readInterval({ calendar_interval, fixed_interval }: JsonObject): Interval {
  if (calendar_interval !== undefined && fixed_interval !== undefined) {
    throw illegalArgument("Cannot use [fixed_interval] with [calendar_interval] configuration option.");
  }
  if (fixed_interval !== undefined) {
    const width = readDuration(toText(fixed_interval, "fixed_interval"), "date_histogram.fixedInterval");
    if (width < 1) throw illegalArgument("Zero or negative time interval not supported");
    return { width, calendar: false };
  }
  if (calendar_interval === undefined)
    throw illegalArgument("Invalid interval specified, must be non-null and non-empty");
  const interval = calendarInterval(toText(calendar_interval, "calendar_interval"));
  if (interval) return interval;
  throw illegalArgument(`The supplied interval [${calendar_interval}] could not be parsed as a calendar interval.`);
}

export function readOffset(offset: unknown = 0): number {
  if (typeof offset === "number") return Math.trunc(offset);
  const text = textOf(offset as Leaf) ?? "";
  return (
    (text.startsWith("-") ? -1 : 1) *
    readDuration(text.replace(/^[+-]/, ""), "DateHistogramAggregationBuilder.parseOffset")
  );
}

/** The length of a derivative's `unit`. Months and years have their average. */
export function readUnit(text: string): number {
  const interval = calendarInterval(text);
  if (!interval) return readDuration(text, "DerivativePipelineAggregationBuilder.unit");
  return "width" in interval ? interval.width : (interval.months * YEAR) / 12;
}
