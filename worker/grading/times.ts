import { DateTime } from "luxon";

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/;

export interface Time {
  date: string;
  clock?: string;
  offset?: string;
}

export function parseTime(value: unknown): Time | undefined {
  const [, date, clock, offset] = (typeof value === "string" && ISO_TIME.exec(value)) || [];
  return date && !Number.isNaN(Date.parse(`${date}T${clock ?? "00:00"}${offset ?? "Z"}`))
    ? { date, clock, offset }
    : undefined;
}

/** In milliseconds since the epoch. A time with no offset is in `zone`, which is a zone's name or an offset. */
export function instantOf({ date, clock = "00:00", offset }: Time, zone = "Z"): number {
  const known = offset ?? (/^[Z+-]/.test(zone) && zone.length <= 6 ? zone : undefined);
  return known ? Date.parse(`${date}T${clock}${known}`) : DateTime.fromISO(`${date}T${clock}`, { zone }).toMillis();
}

/** Digits past the millisecond would be lost in an instant. */
export const isTooFine = ({ clock = "" }: Time): boolean => /\.\d{3}0*[1-9]/.test(clock);
