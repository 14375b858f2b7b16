import { DateTime } from "luxon";
import { illegalArgument, Unsupported } from "../../errors.ts";
import { formatDate, tryParseDate } from "../../mapping/dates.ts";
import { argumentsOf, type Builder, constantOf, KINDS, onSingles, readAs, scalar, type Term } from "../term.ts";
import { NO_SPAN, NoValue, type Span, within } from "../values.ts";

const { date, string, span, number, integer } = KINDS;
const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const ISO = "strict_date_optional_time";

const utc = (at: number): DateTime => DateTime.fromMillis(at, { zone: "utc" });

/** A week starts on Monday. Any other number of days, like any duration, is counted from the epoch. */
function truncation({ months, days, milliseconds }: Span): (at: number) => number {
  if (months < 0 || days < 0 || milliseconds < 0 || months + days + milliseconds === 0) {
    throw illegalArgument("Zero or negative time interval is not supported");
  }
  if (months > 0 && days > 0) throw illegalArgument("Time interval with multiple periods is not supported");
  const unit = days === 7 ? "week" : ({ 1: "month", 3: "quarter", 12: "year" } as const)[months];
  if (unit) return (at) => utc(at).startOf(unit).toMillis();
  if (months > 0) throw new Unsupported(`truncating dates to ${months} months`);
  const size = days * DAY + milliseconds;
  return (at) => Math.floor(at / size) * size;
}

const ROUND_SPANS: Span[] = [
  { ...NO_SPAN, months: 12 },
  { ...NO_SPAN, months: 1 },
  { ...NO_SPAN, days: 7 },
  ...[
    DAY,
    12 * HOUR,
    3 * HOUR,
    HOUR,
    30 * MINUTE,
    10 * MINUTE,
    5 * MINUTE,
    MINUTE,
    30 * SECOND,
    10 * SECOND,
    5 * SECOND,
    SECOND,
    100,
    50,
    10,
    1,
  ].map((milliseconds) => ({ ...NO_SPAN, milliseconds })),
];

/** The finest round span that covers a range in no more than `count` buckets. */
function spanFor(count: number, from: number, to: number): Span {
  const covers = (size: Span): boolean => {
    const all = { months: size.months * count, days: size.days * count, milliseconds: size.milliseconds * count };
    return !(utc(truncation(size)(from)).plus(all).toMillis() <= to);
  };
  const tooFine = ROUND_SPANS.findIndex((size, at) => at > 0 && !covers(size));
  return ROUND_SPANS.at(tooFine < 0 ? -1 : tooFine - 1) as Span;
}

function widthFor(count: number, from: number, to: number): number {
  const exact = (to - from) / count;
  const power = 10 ** Math.ceil(Math.log10(exact));
  return exact < power / 2 ? power / 2 : power;
}

export const bucket: Builder = (call) => {
  const field = call.args[1]?.type.match(/period|duration/) ? readAs("datetime", call.args[0] as Term) : call.args[0];
  const isDate = field?.type === "datetime";
  const kind = isDate ? date : number;
  const takes = call.args.length > 2 ? [kind, integer, kind, kind] : [kind, isDate ? span : number];
  const [subject, ...rest] = argumentsOf(call, { takes }) as [Term, ...Term[]];
  const [size, from, to] = rest.map((term) => constantOf(call, term));
  if (size === null || from === null || to === null)
    return { type: isDate ? "datetime" : "double", evaluate: () => null };
  const range = from === undefined ? undefined : ([Number(size), Number(from), Number(to)] as const);
  if (isDate)
    return {
      type: "datetime",
      evaluate: onSingles(call, [subject], truncation(range ? spanFor(...range) : (size as Span))),
    };
  const width = range ? widthFor(...range) : Number(size);
  return {
    type: "double",
    evaluate: onSingles(call, [subject], (value: number) =>
      within("double", Math.floor(Number(value) / width) * width),
    ),
  };
};

function wholeMonths(from: number, to: number): number {
  if (to < from) return -wholeMonths(to, from);
  const [start, end] = [utc(from), utc(to)];
  const isShort = end.toFormat("ddHHmmssSSS") < start.toFormat("ddHHmmssSSS");
  return (end.year - start.year) * 12 + end.month - start.month - Number(isShort);
}

const DIFFERENCES: [units: RegExp, between: (from: number, to: number) => number][] = [
  [/^(years?|yy|yyyy)$/, (from, to) => wholeMonths(from, to) / 12],
  [/^(quarters?|qq|q)$/, (from, to) => wholeMonths(from, to) / 3],
  [/^(months?|mm|m)$/, wholeMonths],
  [/^(weeks?|wk|ww)$/, (from, to) => (to - from) / (7 * DAY)],
  [/^(days?|dd|d|dayofyear|dy|y|weekdays?|dw)$/, (from, to) => (to - from) / DAY],
  [/^(hours?|hh)$/, (from, to) => (to - from) / HOUR],
  [/^(minutes?|mi|n)$/, (from, to) => (to - from) / MINUTE],
  [/^(seconds?|ss|s)$/, (from, to) => (to - from) / SECOND],
  [/^(milliseconds?|ms)$/, (from, to) => to - from],
  [/^(microseconds?|mcs)$/, (from, to) => (to - from) * 1e3],
  [/^(nanoseconds?|ns)$/, (from, to) => (to - from) * 1e6],
];

function difference(unit: string, from: number, to: number): number | bigint {
  const [, between] = DIFFERENCES.find(([units]) => units.test(unit.toLowerCase())) ?? [];
  if (!between) throw illegalArgument(`Received value [${unit}] is not valid date part to add`);
  return within("integer", Math.trunc(between(from, to)));
}

const ofDay = (time: DateTime): number => time.toMillis() - time.startOf("day").toMillis();

/** Java's ChronoField, by name. */
const PARTS = new Map<string, (time: DateTime) => number>(
  Object.entries({
    aligned_day_of_week_in_month: ({ day }) => ((day - 1) % 7) + 1,
    aligned_day_of_week_in_year: ({ ordinal }) => ((ordinal - 1) % 7) + 1,
    aligned_week_of_month: ({ day }) => Math.ceil(day / 7),
    aligned_week_of_year: ({ ordinal }) => Math.ceil(ordinal / 7),
    ampm_of_day: ({ hour }) => Number(hour >= 12),
    clock_hour_of_ampm: ({ hour }) => hour % 12 || 12,
    clock_hour_of_day: ({ hour }) => hour || 24,
    day_of_month: ({ day }) => day,
    day_of_week: ({ weekday }) => weekday,
    day_of_year: ({ ordinal }) => ordinal,
    epoch_day: (time) => Math.floor(time.toMillis() / DAY),
    era: ({ year }) => Number(year > 0),
    hour_of_ampm: ({ hour }) => hour % 12,
    hour_of_day: ({ hour }) => hour,
    instant_seconds: (time) => Math.floor(time.toSeconds()),
    micro_of_day: (time) => ofDay(time) * 1e3,
    micro_of_second: ({ millisecond }) => millisecond * 1e3,
    milli_of_day: ofDay,
    milli_of_second: ({ millisecond }) => millisecond,
    minute_of_day: (time) => Math.floor(ofDay(time) / MINUTE),
    minute_of_hour: ({ minute }) => minute,
    month_of_year: ({ month }) => month,
    nano_of_day: (time) => ofDay(time) * 1e6,
    nano_of_second: ({ millisecond }) => millisecond * 1e6,
    offset_seconds: () => 0,
    proleptic_month: ({ year, month }) => year * 12 + month - 1,
    second_of_day: (time) => Math.floor(ofDay(time) / SECOND),
    second_of_minute: ({ second }) => second,
    year: ({ year }) => year,
    year_of_era: ({ year }) => (year > 0 ? year : 1 - year),
  } satisfies Record<string, (time: DateTime) => number>),
);

function extract(part: string, at: number): number {
  const read = PARTS.get(part.toLowerCase());
  if (!read) throw illegalArgument(`invalid date field: ${part}`);
  return read(utc(at));
}

function parse(format: string, text: string): number {
  const at = tryParseDate(text, { format });
  if (at === undefined) throw new NoValue(`failed to parse date field [${text}] with format [${format}]`);
  return at;
}

/** A function whose first argument, a format, may be left out. */
function withFormat(
  kind: typeof date | typeof string,
  type: "keyword" | "datetime",
  compute: (format: string, value: never) => string | number,
): Builder {
  return (call) =>
    call.args.length === 1
      ? scalar([kind], type, (value: never) => compute(ISO, value))(call)
      : scalar([string, kind], type, compute)(call);
}

export const DATES: Record<string, Builder> = {
  now: (call) => scalar([], "datetime", () => call.now)(call),
  date_trunc: scalar([span, date], "datetime", (size: Span, at: number) => truncation(size)(at)),
  date_diff: scalar([string, date, date], "integer", difference),
  date_extract: scalar([string, date], "long", extract),
  date_format: withFormat(date, "keyword", (format, at: number) => formatDate(at, format)),
  date_parse: withFormat(string, "datetime", parse),
};
