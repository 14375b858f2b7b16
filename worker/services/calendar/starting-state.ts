import { DateTime } from "luxon";
import { z } from "zod";
import { SoundstageError } from "../../../core/schema/error.ts";
import type { ServiceRecord } from "../../../core/schema/trace.ts";
import { isObject } from "../../http/exact-json.ts";
import { Unsupported } from "../kit/errors.ts";
import { GoogleError } from "../kit/google/errors.ts";
import type { ServiceContext, StartingState } from "../kit/service.ts";
import { dangling, type Place, parseRecord, requireFields, StateMistake } from "../kit/starting-state.ts";
import { Account } from "./account.ts";
import { Attendee, CalendarFields, EventFields, EventTime, ListFields, Person, ROLES, Zone } from "./entities.ts";
import { draftOf, identityOf, merged, newId, newIdentity } from "./events.ts";
import { instanceId, instanceNamed } from "./recurrence.ts";
import { checkTime, rfc3339 } from "./times.ts";

const Id = z.coerce.string();
const Stamp = z
  .string()
  .refine((text) => !Number.isNaN(Date.parse(text)), "is not a time")
  .transform((text) => new Date(text).toISOString());
const Someone = z.preprocess((value) => (typeof value === "string" ? { email: value } : value), Person);

const GivenCalendar = z
  .object({
    ...CalendarFields.shape,
    ...ListFields.shape,
    id: Id.toLowerCase(),
    primary: z.boolean(),
    accessRole: z.enum(ROLES),
    deleted: z.boolean(),
  })
  .partial();
const GivenIdentity = z
  .object({
    id: Id,
    calendarId: Id,
    iCalUID: Id,
    created: Stamp,
    updated: Stamp,
    creator: Someone,
    organizer: Someone,
    recurringEventId: Id,
    hangoutLink: z.string(),
  })
  .partial();

const IGNORED = ["kind", "etag", "htmlLink", "conferenceProperties"];

function addCalendars(context: ServiceContext, { calendars = [], events = [] }: StartingState): Account {
  const { USER_EMAIL, TIME_ZONE = "UTC", ACCESS_TOKEN } = context.config;
  const given = calendars.map((record, at) => {
    requireFields(record, [...Object.keys(GivenCalendar.shape), ...IGNORED], ["calendars", at]);
    return parseRecord(GivenCalendar, record, ["calendars", at]);
  });
  const named = USER_EMAIL === undefined ? undefined : String(USER_EMAIL).toLowerCase();
  const own = given.find(({ id, primary }) => primary || id === "primary" || (id && id === named));
  const email = (own?.id === "primary" ? undefined : own?.id) ?? named ?? "agent@example.com";
  const timeZone = own?.timeZone ?? Zone.safeParse(TIME_ZONE).data;
  if (!timeZone)
    throw new SoundstageError("invalid", `calendar's TIME_ZONE "${TIME_ZONE}" is not a time zone such as Europe/Paris`);
  const labels = [own?.id, ...events.map(({ calendarId }) => calendarId)];
  const account = new Account(context, {
    email,
    ownLabel: labels.includes(email) && !labels.includes("primary") ? email : "primary",
    accessToken: String(ACCESS_TOKEN ?? `ya29.${context.randomId(60)}`),
    version: 0,
  });
  account.calendars.put(email, { summary: email, ...own, id: email, timeZone, accessRole: "owner", primary: true });
  for (const [at, calendar] of given.entries()) {
    if (calendar === own) continue;
    const { id = `${newId(account)}@group.calendar.google.com` } = calendar;
    if (calendar.primary)
      throw new StateMistake(["calendars", at, "primary"], "only one calendar can be the caller's own");
    if (account.findCalendar(id)) throw new StateMistake(["calendars", at, "id"], `"${id}" is used twice`);
    account.calendars.put(id, { summary: id, timeZone, accessRole: "owner", ...calendar, id });
  }
  return account;
}

/** Takes a bare date or time too. A time with no offset is in the calendar's zone. */
function timeOf(given: unknown, timeZone: string, place: Place): EventTime {
  const spelt = typeof given === "string" ? { [given.length > 10 ? "dateTime" : "date"]: given } : given;
  const time = parseRecord(EventTime.strict(), spelt, place);
  const dateTime = time.dateTime?.replace(" ", "T").replace(/(T\d\d:\d\d)(?!:)/, "$1:00");
  return checkTime(place.at(-1) === "end" ? "end" : "start", { timeZone, ...time, dateTime });
}

function defaultEnd({ date, dateTime = "", timeZone }: EventTime): EventTime {
  if (date) return { date: DateTime.fromISO(date).plus({ days: 1 }).toFormat("yyyy-MM-dd") };
  return { dateTime: rfc3339(DateTime.fromISO(dateTime, { setZone: true }).plus({ hours: 1 })), timeZone };
}

function addEvent(account: Account, record: ServiceRecord, place: Place): void {
  requireFields(
    record,
    [...Object.keys({ ...EventFields.shape, ...GivenIdentity.shape }), "originalStartTime", ...IGNORED],
    place,
  );
  const { calendarId, updated, hangoutLink, ...given } = parseRecord(GivenIdentity, record, place);
  const series = given.recurringEventId === undefined ? undefined : account.stored(given.recurringEventId);
  if (given.recurringEventId !== undefined && !series)
    throw dangling(
      [...place, "recurringEventId"],
      given.recurringEventId,
      "events",
      account.events.all().map(({ id }) => id),
    );
  const calendar = account.findCalendar(series?.calendarId ?? calendarId ?? "primary");
  if (!calendar)
    throw dangling(
      [...place, "calendarId"],
      calendarId,
      "calendars",
      account.calendars.all().map(({ id }) => id),
    );
  const time = (name: string): EventTime | undefined =>
    record[name] === undefined ? undefined : timeOf(record[name], calendar.timeZone, [...place, name]);

  const original = series && (time("originalStartTime") ?? time("start"));
  const instance = series && original && instanceNamed(series, instanceId(series.id, original));
  if (series && !instance)
    throw new StateMistake([...place, "originalStartTime"], `must be a start of the series "${series.id}"`);
  const identity = instance
    ? identityOf(instance)
    : { ...newIdentity(account, calendar, given.id ?? newId(account)), ...given };
  if (account.stored(identity.id)) throw new StateMistake([...place, "id"], `"${identity.id}" is used twice`);

  const start = time("start") ?? instance?.start;
  if (!start) throw new StateMistake([...place, "start"], "an event needs a start");
  const end = time("end") ?? (record.start ? undefined : instance?.end) ?? defaultEnd(start);
  const attendees = record.attendees
    ? [record.attendees].flat().map((one) => (typeof one === "string" ? { email: one } : one))
    : undefined;
  for (const [at, attendee] of attendees?.entries() ?? [])
    if (isObject(attendee))
      requireFields(attendee, [...Object.keys(Attendee.shape), "self", "organizer", "id"], [...place, "attendees", at]);
  const recurrence = record.recurrence
    ? [record.recurrence].flat().map((line) => String(line).replace(/^FREQ=/, "RRULE:FREQ="))
    : undefined;
  const conferenceData = hangoutLink && { entryPoints: [{ entryPointType: "video", uri: hangoutLink }] };
  const fields = merged(
    { ...instance, start: {}, end: {} },
    { conferenceData, ...record, start, end, attendees, recurrence },
  );
  account.put(draftOf(account, identity, fields), updated ?? given.created);
}

/** The API's events do not name their calendar, so its field has to be guessed. */
function withCalendarId({ calendar, calendar_id = calendar, ...event }: ServiceRecord): ServiceRecord {
  return calendar_id === undefined ? event : { calendarId: calendar_id, ...event };
}

export function setUp(context: ServiceContext, given: StartingState): void {
  const state = { ...given, events: given.events?.map(withCalendarId) ?? [] };
  const account = addCalendars(context, state);
  const seriesFirst = [...state.events.entries()].sort(
    ([, a], [, b]) => Number("recurringEventId" in a) - Number("recurringEventId" in b),
  );
  for (const [at, record] of seriesFirst) {
    try {
      addEvent(account, record, ["events", at]);
    } catch (error) {
      if (error instanceof Unsupported) throw new StateMistake(["events", at], `${error.message} is not supported`);
      throw error instanceof GoogleError ? new StateMistake(["events", at, ...error.path], error.message) : error;
    }
  }
}
