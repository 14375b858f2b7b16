import { DateTime, type DateTimeUnit, FixedOffsetZone, IANAZone, type Zone } from "luxon";
import { ElasticError, illegalArgument, Unsupported } from "../errors.ts";
import { type Parts, patternOf } from "./date-patterns.ts";

export const DEFAULT_DATE_FORMAT = "strict_date_optional_time||epoch_millis";

export interface DateOptions {
  format: string;
  zone?: Zone;
  /** Whether a rounded or partial date means its last millisecond, as in `lte` and `gt`. */
  roundUp?: boolean;
}

/** Milliseconds since the epoch, and the nanoseconds beyond them. */
type Instant = [millis: number, nanos: number];

const MILLION = 1_000_000;
const UNITS = new Map<string, DateTimeUnit>(
  Object.entries({
    y: "year",
    M: "month",
    w: "week",
    d: "day",
    h: "hour",
    H: "hour",
    m: "minute",
    s: "second",
  } as const),
);

export function parseZone(name: string): Zone {
  const zone = findZone(name);
  if (!zone) throw illegalArgument(`Unknown time-zone ID: ${name}`);
  return zone;
}

/** Takes what Java takes. JavaScript also knows abbreviations, and would read `BST` as Bangladesh. */
function findZone(name: string): Zone | undefined {
  if (/^(Z|UTC?|GMT)$/.test(name)) return FixedOffsetZone.utcInstance;
  const offset = /^(?:UTC?|GMT)?([+-])(?:(\d)|(\d\d)(?:(:?)([0-5]\d)(?:\4([0-5]\d))?)?)$/.exec(name);
  if (offset) {
    const [, sign, hour, hours = hour, , minutes = 0, seconds = 0] = offset;
    if (Number(seconds) > 0) throw new Unsupported(`the seconds in the time zone [${name}]`);
    const size = Number(hours) * 60 + Number(minutes);
    return size > 18 * 60 ? undefined : FixedOffsetZone.instance(sign === "-" ? -size : size);
  }
  const isAbbreviation = /^[A-Z]{3}$/.test(name) && !/^([CEMW]ET|UCT|PRC|ROK)$/.test(name);
  if (isAbbreviation || /(^|\/)[^A-Z]/.test(name)) return undefined;
  const zone = IANAZone.create(name);
  if (!zone.isValid) return undefined;
  const { timeZone } = new Intl.DateTimeFormat("en-US", { timeZone: name }).resolvedOptions();
  return timeZone !== name && timeZone.toLowerCase() === name.toLowerCase() ? undefined : zone;
}

export function checkDateFormat(formats: string): void {
  for (const format of formats.split("||")) if (!isEpoch(format)) patternOf(format);
}

function tryParse(text: string, options: DateOptions): Instant | undefined {
  for (const format of options.format.split("||")) {
    const parts = isEpoch(format) ? undefined : patternOf(format).read(text);
    const instant = isEpoch(format) ? readEpoch(text, format, options) : parts && toInstant(parts, options);
    if (instant) return instant;
  }
  return undefined;
}

/** Milliseconds since the epoch, or nothing when no alternative of the format reads the text. */
export function tryParseDate(text: string, options: DateOptions): number | undefined {
  return tryParse(text, options)?.[0];
}

/** Nanoseconds since the epoch, as a `date_nanos` field keeps them. */
export function parseNanos(text: string, options: DateOptions): bigint {
  const nanos = toNanos(tryParse(text, options) ?? [parseDate(text, options), 0]);
  if (nanos >= 0n && nanos < 2n ** 63n) return nanos;
  const side = nanos < 0n ? "before the epoch in 1970" : "after 2262-04-11T23:47:16.854775807";
  throw illegalArgument(
    `date[${formatNanos(nanos, "strict_date_optional_time_nanos").replace(".000Z", "Z")}] is ${side} and cannot be stored in nanosecond resolution`,
  );
}

/** `parseDateMath` for a `date_nanos` field. */
export function parseNanosMath(text: string, now: number, options: DateOptions): bigint {
  const isMath = text.startsWith("now") || text.includes("||");
  const millis = parseDateMath(text, now, options);
  if (!isMath) return toNanos(tryParse(text, options) as Instant);
  const [anchor = "", math = anchor] = text.split("||");
  const rest = math.includes("/") ? 0 : (tryParse(anchor, { ...options, roundUp: false })?.[1] ?? 0);
  return toNanos([millis, rest]);
}

function toNanos([millis, nanos]: Instant): bigint {
  return BigInt(millis) * BigInt(MILLION) + BigInt(nanos);
}

export function parseDate(text: string, options: DateOptions): number {
  const at = tryParseDate(text, options);
  if (at === undefined) throw dateError(`failed to parse date field [${text}] with format [${options.format}]`);
  return at;
}

/** Reads `now-1h/h` and `2024-01-01||+1M` as well as plain dates. */
export function parseDateMath(text: string, now: number, options: DateOptions): number {
  const split = text.indexOf("||");
  const fromNow = text.startsWith("now");
  if (!fromNow && split < 0) return parseDate(text, options);
  const math = text.slice(fromNow ? 3 : split + 2);
  const anchor = fromNow ? now : parseDate(text.slice(0, split), { ...options, roundUp: false });
  let time = DateTime.fromMillis(anchor, { zone: options.zone ?? "utc" });
  for (const [, operator, amount, letter = ""] of math.matchAll(/(.)(\d*)(.?)/gs)) {
    if (!"+-/".includes(operator ?? "")) throw dateError(`operator not supported for date math [${math}]`);
    if (!letter) throw dateError(`truncated date math [${math}]`);
    const unit = UNITS.get(letter);
    if (!unit) throw dateError(`unit [${letter}] not supported for date math [${math}]`);
    const count = Number(amount || 1);
    if (count > 2 ** 31) throw dateError(`amount too large for date math [${math}]`);
    if (operator !== "/") time = time.plus({ [unit]: operator === "-" ? -count : count });
    else if (count !== 1) throw dateError(`rounding \`/\` can only be used on single unit types [${math}]`);
    else time = options.roundUp ? time.endOf(unit) : time.startOf(unit);
  }
  if (!time.isValid) throw dateError(`date math [${math}] is out of range`);
  return time.toMillis();
}

/** Prints with the format's first alternative, in UTC unless a zone is given. */
export function formatDate(at: number, formats: string, zone?: Zone): string {
  return print([Math.trunc(at), 0], formats, zone);
}

export function formatNanos(at: bigint, formats: string, zone?: Zone): string {
  return print(fromNanos(at), formats, zone);
}

function fromNanos(at: bigint): Instant {
  const nanos = ((at % BigInt(MILLION)) + BigInt(MILLION)) % BigInt(MILLION);
  return [Number((at - nanos) / BigInt(MILLION)), Number(nanos)];
}

function print([millis, nanos]: Instant, formats: string, zone: Zone | undefined): string {
  const [format = ""] = formats.split("||");
  if (isEpoch(format)) {
    const all = toNanos([millis, nanos]);
    const places = format === "epoch_millis" ? 6 : 9;
    const digits = String(all < 0n ? -all : all).padStart(places + 1, "0");
    return `${all < 0n ? "-" : ""}${digits.slice(0, -places)}.${digits.slice(-places)}`.replace(/\.?0*$/, "");
  }
  const time = DateTime.fromMillis(millis, { zone: zone ?? "utc", locale: "en-US" });
  if (!time.isValid) throw new Unsupported(`printing a date as far off as [${millis}]`);
  return patternOf(format).print(time, time.millisecond * MILLION + nanos);
}

function isEpoch(format: string): boolean {
  return format === "epoch_millis" || format === "epoch_second";
}

function readEpoch(text: string, format: string, { roundUp }: DateOptions): Instant | undefined {
  const [, sign, whole, fraction] = /^(-?)(\d{1,19})(?:\.(\d{1,9}))?$/.exec(text) ?? [];
  if (!whole) return undefined;
  const places = format === "epoch_millis" ? 6 : 9;
  const nanos = BigInt(sign + whole + (fraction ?? "").padEnd(places, "0").slice(0, places));
  return fromNanos(nanos + (roundUp && !fraction ? 10n ** BigInt(places) - 1n : 0n));
}

function toInstant(parts: Parts, { zone, roundUp }: DateOptions): Instant | undefined {
  const {
    year = 1970,
    month,
    day = 1,
    quarter = 1,
    ordinal,
    weekYear,
    week = 1,
    weekday,
    half = 1,
    ...clock
  } = parts as Record<string, number | undefined>;
  const ofHalf =
    clock.halfDayHour === undefined || clock.halfDayHour > 12
      ? clock.halfDayHour && 24
      : (clock.halfDayHour % 12) + 12 * (half - 1);
  const hour = clock.hour ?? ofHalf ?? (clock.hourFromOne === 24 ? 0 : clock.hourFromOne) ?? (roundUp ? 23 : 0);
  const nanos = Number(String(parts.fraction ?? (roundUp ? "999999999" : "0")).padEnd(9, "0"));
  const own = parts.zone === undefined ? (zone ?? "utc") : findZone(String(parts.zone));
  if (!own || hour > 23) return undefined;
  const date =
    weekYear !== undefined && parts.year === undefined
      ? { weekYear, weekNumber: week, weekday: (weekday ?? 1) as 1 }
      : ordinal === undefined
        ? { year, month: month ?? quarter * 3 - 2, day }
        : { year, ordinal };
  const last = roundUp ? 59 : 0;
  const time = DateTime.fromObject(
    {
      ...date,
      hour,
      minute: clock.minute ?? last,
      second: clock.second ?? last,
      millisecond: Math.floor(nanos / MILLION),
    },
    { zone: own },
  );
  return time.isValid && (parts.year === undefined || (weekday ?? time.weekday) === time.weekday)
    ? [time.toMillis(), nanos % MILLION]
    : undefined;
}

function dateError(reason: string): ElasticError {
  return new ElasticError(400, "parse_exception", reason);
}
