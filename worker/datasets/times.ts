import type { DatasetOptions } from "../../core/schema/dataset.ts";

export type DateOrder = NonNullable<DatasetOptions["date_order"]>;

const MONTHS = "january february march april may june july august september october november december".split(" ");
/** Hours ahead of UTC. Names with several common meanings (IST, CST, BST) are left out. */
const ZONES: Record<string, number> = {
  CET: 1,
  CEST: 2,
  EST: -5,
  EDT: -4,
  CDT: -5,
  MST: -7,
  MDT: -6,
  PST: -8,
  PDT: -7,
};

const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d{1,9}))?)?(?:\s?(?<half>[AP]M))?`;
const ZONE = String.raw`(?: ?(?:Z|UTC|GMT|(?<zone>${Object.keys(ZONES).join("|")}))?(?: ?(?<sign>[+-])(?<zoneHour>\d\d):?(?<zoneMinute>\d\d)?)?)`;
const TIME = `(?:(?:T|:|,? +| @ | at )${CLOCK}${ZONE})?`;
const WEEKDAY = "(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?";
const NAME = "(?<name>[a-z]{3,9})";

const SPELLINGS = [
  String.raw`(?<year>\d{4})[-/](?<month>\d\d?)[-/](?<day>\d\d?)${TIME}`, // ISO 8601, log4j, nginx
  String.raw`${WEEKDAY}(?<day>\d\d?)[-/ ]${NAME}[-/ ](?<year>\d{4}|\d\d)${TIME}`, // Apache, RFC 2822
  String.raw`${WEEKDAY}${NAME} +(?<day>\d\d?),? (?<year>\d{4})${TIME}`, // Kibana
  String.raw`${WEEKDAY}${NAME} +(?<day>\d\d?) ${CLOCK}${ZONE}(?: (?<year>\d{4}))?`, // ctime, syslog
  String.raw`(?<day>\d\d?)\.(?<month>\d\d?)\.(?<year>\d{4})${TIME}`,
  String.raw`(?<first>\d\d?)[-/](?<next>\d\d?)[-/](?<year>\d{4}|\d\d)${TIME}`,
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)T(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)(?:\.(?<fraction>\d{1,9}))?${ZONE}`,
].map((pattern) => new RegExp(String.raw`^\[?${pattern}\]?$`, "i"));

/** The commonest spelling, on days that every month has, which `Date.parse` reads many times faster. */
const PLAIN_ISO = /^[1-9]\d{3}-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])T([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{3})?Z$/;
const CLOCK_ALONE = new RegExp(`^${CLOCK}${ZONE}$`, "i");
const DAY = 86_400_000;

export interface Time {
  /** Milliseconds since the epoch. */
  at: number;
  /** Lists what the text did not specify, and so had to be assumed. */
  assumed?: "order" | "year";
}

/** Reads a time as logs and spreadsheets spell it. No zone means UTC. */
export function parseTime(text: string, order: DateOrder): Time | undefined {
  if (text.length < 6 || text.length > 60) return undefined;
  if (PLAIN_ISO.test(text)) return { at: Date.parse(text) };
  for (const spelling of SPELLINGS) {
    const parts = spelling.exec(text)?.groups;
    if (!parts) continue;
    if (parts.year) {
      const year = Number(parts.year);
      const at = toMillis(parts, parts.year.length > 2 ? year : year + (year < 69 ? 2000 : 1900), order);
      return at === undefined ? undefined : { at, assumed: parts.first ? "order" : undefined };
    }
    // Syslog has no year: take the latest that does not put the event in the future. 29 February may be years back.
    const thisYear = new Date().getUTCFullYear();
    for (let year = thisYear; year >= thisYear - 4; year--) {
      const at = toMillis(parts, year, order);
      if (at !== undefined && at <= Date.now() + DAY) return { at, assumed: "year" };
    }
  }
  return undefined;
}

/** Seconds, milliseconds, microseconds or nanoseconds, told apart by size: any time from 1973 to 5138. */
export function parseEpoch(text: string): number | undefined {
  const [, whole, fraction = ""] = /^([1-9]\d{8,19})(?:[.,](\d+))?$/.exec(text) ?? [];
  if (!whole) return undefined;
  const secondDigits = 9 + ((whole.length - 9) % 3);
  return Number((whole + fraction).padEnd(secondDigits + 3, "0").slice(0, secondDigits + 3));
}

export function isClock(text: string): boolean {
  return CLOCK_ALONE.test(text);
}

function toMillis(parts: Record<string, string | undefined>, year: number, order: DateOrder): number | undefined {
  const name = parts.name?.toLowerCase();
  const day = Number(parts.day ?? (order === "day_first" ? parts.first : parts.next));
  const month = name
    ? MONTHS.findIndex((full) => full.startsWith(name)) + 1
    : Number(parts.month ?? (order === "day_first" ? parts.next : parts.first));
  let hour = Number(parts.hour ?? 0);
  if (parts.half) hour = (hour % 12) + (parts.half.toUpperCase() === "PM" ? 12 : 0);
  const minute = Number(parts.minute ?? 0);
  const second = Number(parts.second ?? 0);
  if (year < 1000 || month < 1 || month > 12 || day < 1 || hour > 23 || minute > 59 || second > 60) return undefined;
  if (day > 28 && Date.UTC(year, month - 1, day) >= Date.UTC(year, month, 1)) return undefined;
  const millis = parts.fraction ? Number(parts.fraction.padEnd(3, "0").slice(0, 3)) : 0;
  const ahead = parts.sign
    ? (parts.sign === "-" ? -1 : 1) * (Number(parts.zoneHour) * 60 + Number(parts.zoneMinute ?? 0))
    : (ZONES[parts.zone?.toUpperCase() ?? ""] ?? 0) * 60;
  return Date.UTC(year, month - 1, day, hour, minute - ahead, second, millis);
}
