import { DateTime, type DateTimeUnit, FixedOffsetZone, IANAZone, type Zone } from "luxon";
import { ElasticError, illegalArgument, Unsupported } from "../errors.ts";

export const DEFAULT_DATE_FORMAT = "strict_date_optional_time||epoch_millis";

export interface DateOptions {
  format: string;
  zone?: Zone;
  /** Whether a rounded or partial date means its last millisecond, as in `lte` and `gt`. */
  roundUp?: boolean;
}

const OFFSET = String.raw`(?<offset>Z|[+-]\d\d(?::?\d\d)?)`;
const iso = (digits: string): RegExp =>
  new RegExp(
    String.raw`^(?<year>\d{4})(?:-(?<month>${digits})(?:-(?<day>${digits}))?)?(?:T(?:(?<hour>${digits})(?::(?<minute>${digits})(?::(?<second>${digits})(?:[.,](?<fraction>\d{1,9}))?)?)?${OFFSET}?)?)?$`,
  );
const ISO_FORMATS = new Map([
  ["strict_date_optional_time", iso(String.raw`\d\d`)],
  ["strict_date_optional_time_nanos", iso(String.raw`\d\d`)],
  ["iso8601", iso(String.raw`\d\d`)],
  ["date_optional_time", iso(String.raw`\d\d?`)],
]);
const ISO_PATTERN = "yyyy-MM-dd'T'HH:mm:ss.SSSXXX";
const NAMED_PATTERNS = new Map([
  ["date", "yyyy-MM-dd"],
  ["year_month_day", "yyyy-MM-dd"],
  ["year_month", "yyyy-MM"],
  ["year", "yyyy"],
  ["basic_date", "yyyyMMdd"],
  ["date_time", ISO_PATTERN],
  ["date_time_no_millis", "yyyy-MM-dd'T'HH:mm:ssXXX"],
  ["date_hour_minute", "yyyy-MM-dd'T'HH:mm"],
  ["date_hour_minute_second", "yyyy-MM-dd'T'HH:mm:ss"],
]);
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** Java's pattern letters: what each reads, and the luxon token that prints it. */
const LETTERS = new Map<string, [read: string, print: string]>([
  ["yyyy", [String.raw`(?<year>\d{4})`, "yyyy"]],
  ["uuuu", [String.raw`(?<year>\d{4})`, "yyyy"]],
  ["MMM", [`(?<name>${MONTHS.join("|")})`, "MMM"]],
  ["MM", [String.raw`(?<month>\d\d)`, "MM"]],
  ["M", [String.raw`(?<month>\d\d?)`, "M"]],
  ["dd", [String.raw`(?<day>\d\d)`, "dd"]],
  ["d", [String.raw`(?<day>\d\d?)`, "d"]],
  ["HH", [String.raw`(?<hour>\d\d)`, "HH"]],
  ["H", [String.raw`(?<hour>\d\d?)`, "H"]],
  ["mm", [String.raw`(?<minute>\d\d)`, "mm"]],
  ["ss", [String.raw`(?<second>\d\d)`, "ss"]],
  ["SSS", [String.raw`(?<fraction>\d{3})`, "SSS"]],
  ["Z", [OFFSET, "ZZZ"]],
  ["XXX", [OFFSET, "'Z'"]],
]);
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
  const fixed = FixedOffsetZone.parseSpecifier(
    name === "Z"
      ? "UTC"
      : name.replace(/^([+-]\d\d?):?(\d\d)?$/, (_, hours, minutes = "00") => `UTC${hours}:${minutes}`),
  );
  const zone = fixed ?? IANAZone.create(name);
  if (!zone.isValid) throw illegalArgument(`Unknown time-zone ID: ${name}`);
  return zone;
}

/** Milliseconds since the epoch, or nothing when no alternative of the format reads the text. */
export function tryParseDate(text: string, options: DateOptions): number | undefined {
  for (const format of options.format.split("||")) {
    const at = parseAs(text, format, options);
    if (at !== undefined) return at;
  }
  return undefined;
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

/** Prints in UTC, with the format's first alternative. */
export function formatDate(at: number, formats: string, zone?: Zone): string {
  const [format = ""] = formats.split("||");
  if (format === "epoch_millis") return String(Math.trunc(at));
  if (format === "epoch_second") return String(Math.trunc(at) / 1000);
  const tokens = tokenise(ISO_FORMATS.has(format) ? ISO_PATTERN : format);
  const time = DateTime.fromMillis(Math.trunc(at), { zone: zone ?? "utc", locale: "en-US" });
  return tokens.map((token) => (typeof token === "string" ? token : time.toFormat(token[1]))).join("");
}

function parseAs(text: string, format: string, { zone, roundUp }: DateOptions): number | undefined {
  if (format === "epoch_millis" || format === "epoch_second") {
    if (!/^-?\d{1,16}(\.\d+)?$/.test(text)) return undefined;
    if (format === "epoch_millis") return Math.floor(Number(text));
    return Math.floor(Number(`${text}e3`)) + (roundUp && !text.includes(".") ? 999 : 0);
  }
  const parts = (ISO_FORMATS.get(format) ?? patternReader(format)).exec(text)?.groups;
  if (!parts) return undefined;
  const time = DateTime.fromObject(
    {
      year: Number(parts.year ?? 1970),
      month: parts.name ? MONTHS.indexOf(parts.name) + 1 : Number(parts.month ?? 1),
      day: Number(parts.day ?? 1),
      hour: Number(parts.hour ?? (roundUp ? 23 : 0)),
      minute: Number(parts.minute ?? (roundUp ? 59 : 0)),
      second: Number(parts.second ?? (roundUp ? 59 : 0)),
      millisecond: Number(parts.fraction?.padEnd(3, "0").slice(0, 3) ?? (roundUp ? 999 : 0)),
    },
    { zone: parts.offset ? parseZone(parts.offset) : (zone ?? "utc") },
  );
  return time.isValid ? time.toMillis() : undefined;
}

function patternReader(format: string): RegExp {
  let source = tokenise(format)
    .map((token) => (typeof token === "string" ? token.replace(/[.*+?^$()|[\]{}\\]/g, "\\$&") : token[0]))
    .join("");
  // Unlike a written pattern, the named format takes any fraction or none.
  if (/^(strict_)?date_time$/.test(format))
    source = source.replace(/\\\.\(\?<fraction>.*?\)/, String.raw`(?:\.(?<fraction>\d{1,9}))?`);
  try {
    return new RegExp(`^${source}$`);
  } catch {
    throw new Unsupported(`the date format [${format}]`);
  }
}

function tokenise(format: string): (string | [read: string, print: string])[] {
  const pattern = NAMED_PATTERNS.get(format.replace(/^strict_/, "")) ?? format;
  return [...pattern.matchAll(/'([^']*)'|([A-Za-z[\]])\2*|./gs)].map(([whole, quoted, letter]) => {
    if (!letter) return quoted ?? whole;
    const token = LETTERS.get(whole);
    if (!token) throw new Unsupported(`the date format [${format}]`);
    return token;
  });
}

function dateError(reason: string): ElasticError {
  return new ElasticError(400, "parse_exception", reason);
}
