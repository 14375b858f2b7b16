import { DateTime } from "luxon";
import { GoogleError } from "../kit/google/errors.ts";
import type { EventTime } from "./entities.ts";
import { invalid, required } from "./errors.ts";

const OFFSET = /(Z|[+-]\d\d:?\d\d)$/i;
const DATE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:?\d\d)?$/i;

export interface Window {
  from?: number;
  to?: number;
}

export function rfc3339(time: DateTime): string {
  return time.toFormat("yyyy-MM-dd'T'HH:mm:ssZZ").replace("+00:00", "Z");
}

export const inZone = (millis: number, zone: string): string => rfc3339(DateTime.fromMillis(millis, { zone }));

/** An all-day event begins at midnight in the zone of the calendar that shows it. */
export function instantOf({ date, dateTime }: EventTime, zone: string): number {
  return dateTime ? Date.parse(dateTime) : DateTime.fromISO(date ?? "", { zone }).toMillis();
}

export function overlaps(event: { start: EventTime; end: EventTime }, { from, to }: Window, zone: string): boolean {
  return (
    (from === undefined || instantOf(event.end, zone) > from) && (to === undefined || instantOf(event.start, zone) < to)
  );
}

/** A bound such as `timeMin`, which must have an offset. */
export function parseBound(name: string, text: string): number {
  const time = DateTime.fromISO(text);
  if (DATE_TIME.test(text) && OFFSET.test(text) && time.isValid) return time.toMillis();
  throw new GoogleError(400, "badRequest", `Bad Request: ${name} must be an RFC 3339 time with an offset`);
}

/** Checks a start or an end, and gives its time an offset. */
export function checkTime(side: "start" | "end", time: EventTime | undefined): EventTime {
  if (!time?.date && !time?.dateTime) throw required(`Missing ${side} time.`, side);
  const { date, dateTime, timeZone } = time;
  if (date && dateTime) throw invalid(`Invalid ${side} time.`, side);
  const parsed = DateTime.fromISO(dateTime || String(date), { zone: timeZone ?? "utc", setZone: true });
  if (!parsed.isValid || !(dateTime ? DATE_TIME.test(dateTime) : /^\d{4}-\d\d-\d\d$/.test(String(date))))
    throw new GoogleError(400, "badRequest", `Bad Request: invalid format of the ${side} time "${dateTime || date}"`, [
      side,
    ]);
  if (!dateTime) return { date };
  if (!OFFSET.test(dateTime) && !timeZone) throw required(`Missing time zone definition for ${side} time.`, side);
  return { dateTime: rfc3339(parsed), timeZone };
}
