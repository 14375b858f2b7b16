import { DateTime } from "luxon";
import { RRuleTemporal } from "rrule-temporal";
import { messageOf } from "../../../core/schema/error.ts";
import { Unsupported } from "../kit/errors.ts";
import type { CalendarEvent, EventTime } from "./entities.ts";
import { invalid } from "./errors.ts";
import { instantOf, inZone, overlaps, type Window } from "./times.ts";

type Series = Pick<CalendarEvent, "start" | "recurrence">;

const DAY = 86_400_000;
/** How far a series with no end is listed when the caller gives no end either. */
const HORIZON = 730 * DAY;
const RULE_PART = /^(FREQ|UNTIL|COUNT|INTERVAL|WKST|BY(SECOND|MINUTE|HOUR|DAY|MONTHDAY|YEARDAY|WEEKNO|MONTH|SETPOS))=./;

const badRule = (): Error => invalid("Invalid recurrence rule.", "recurrence");

/** Rules repeat by the wall clock of the event's zone. All-day ones are worked out in UTC, where all days are alike. */
const firstOf = ({ start }: Series): DateTime =>
  DateTime.fromMillis(instantOf(start, "utc"), { zone: start.date ? "utc" : start.timeZone });

function ruleOf(first: DateTime, text: string): RRuleTemporal {
  const parts = text.toUpperCase().split(";").filter(Boolean);
  const count = (pattern: RegExp): number => parts.filter((part) => pattern.test(part)).length;
  if (count(RULE_PART) < parts.length || count(/^FREQ=/) !== 1 || count(/^(COUNT|UNTIL)=/) > 1) throw badRule();
  if (count(/^FREQ=(HOUR|MINUTE|SECOND)LY/) > 0) throw new Unsupported("recurrence more often than daily");
  const start = `DTSTART;TZID=${first.zoneName}:${first.toFormat("yyyyMMdd'T'HHmmss")}`;
  try {
    return new RRuleTemporal({ rruleString: `${start}\nRRULE:${parts.join(";")}` });
  } catch {
    throw badRule();
  }
}

function datesOf(first: DateTime, parameters: string, list: string): number[] {
  const zone = /TZID=([^;]+)/i.exec(parameters)?.[1] ?? first.zone;
  const { hour, minute, second } = first;
  return list.split(",").map((text) => {
    const time = text.includes("T")
      ? DateTime.fromISO(text, { zone })
      : DateTime.fromISO(text, { zone: first.zone }).set({ hour, minute, second });
    if (!time.isValid) throw badRule();
    return time.toMillis();
  });
}

/** The starts between two times, both included. It throws on a bad rule. */
export function startsOf(series: Series, from: number, to: number): number[] {
  const first = firstOf(series);
  const added = [first.toMillis()];
  const removed = new Set<number>();
  for (const line of series.recurrence ?? []) {
    const [, kind, name, parameters = "", value = ""] = /^(R|EX)(RULE|DATE)(;[^:]*)?:(.+)$/i.exec(line.trim()) ?? [];
    if (!kind) throw badRule();
    const starts =
      name?.toUpperCase() === "DATE" ? datesOf(first, parameters, value) : expand(ruleOf(first, value), from, to);
    for (const start of starts) kind.toUpperCase() === "R" ? added.push(start) : removed.add(start);
  }
  return [...new Set(added)]
    .filter((start) => start >= from && start <= to && !removed.has(start))
    .sort((a, b) => a - b);
}

function expand(rule: RRuleTemporal, from: number, to: number): number[] {
  try {
    return from > to ? [] : rule.between(new Date(from), new Date(to), true).map((time) => time.epochMilliseconds);
  } catch (error) {
    throw new Unsupported(`expanding this recurrence (${messageOf(error)})`);
  }
}

export function instanceId(seriesId: string, start: EventTime): string {
  const stamp = start.date ?? inZone(instantOf(start, "utc"), "utc");
  return `${seriesId}_${stamp.replace(/[-:]/g, "")}`;
}

function instanceAt({ recurrence: _, ...series }: CalendarEvent, millis: number): CalendarEvent {
  const length = instantOf(series.end, "utc") - instantOf(series.start, "utc");
  const at = (time: number, { date, timeZone }: EventTime): EventTime =>
    date ? { date: inZone(time, "utc").slice(0, 10) } : { dateTime: inZone(time, timeZone ?? "utc"), timeZone };
  const start = at(millis, series.start);
  const id = instanceId(series.id, start);
  return {
    ...series,
    id,
    start,
    end: at(millis + length, series.end),
    recurringEventId: series.id,
    originalStartTime: start,
  };
}

/** A series' instances as its rules give them, before any was changed or cancelled. */
export function instancesOf(series: CalendarEvent, window: Window, zone: string, now: number): CalendarEvent[] {
  const first = instantOf(series.start, "utc");
  const length = instantOf(series.end, "utc") - first;
  const isDense = series.recurrence?.some((line) => /^RRULE/i.test(line) && !/COUNT=|UNTIL=|YEARLY/i.test(line));
  const horizon = Math.max(first, window.from ?? now) + HORIZON * (isDense ? 1 : 10);
  // A margin of one day includes all-day instances, whose times depend on the zone.
  const starts = startsOf(
    series,
    window.from === undefined ? first : window.from - length - DAY,
    (window.to ?? horizon) + DAY,
  );
  return starts.map((start) => instanceAt(series, start)).filter((instance) => overlaps(instance, window, zone));
}

/** The instance that an id such as `abc_20260310T090000Z` names, if the rules give it. */
export function instanceNamed(series: CalendarEvent, id: string): CalendarEvent | undefined {
  const millis = DateTime.fromISO(id.slice(series.id.length + 1), { zone: "utc" }).toMillis();
  if (!series.recurrence || Number.isNaN(millis) || startsOf(series, millis, millis).length === 0) return undefined;
  const instance = instanceAt(series, millis);
  return instance.id === id ? instance : undefined;
}
