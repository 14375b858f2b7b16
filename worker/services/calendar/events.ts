import { isDeepStrictEqual } from "node:util";
import { isObject } from "../../http/exact-json.ts";
import type { Account } from "./account.ts";
import { type Calendar, type CalendarEvent, EventFields, type EventIdentity } from "./entities.ts";
import { emptyRange, invalid, parseBody, required } from "./errors.ts";
import { instanceNamed, startsOf } from "./recurrence.ts";
import { checkTime, instantOf } from "./times.ts";

type Draft = Omit<CalendarEvent, "etag" | "updated">;

export const newId = ({ context }: Account): string => context.randomId(26, "0123456789abcdefghijklmnopqrstuv");

export function newIdentity(account: Account, calendar: Calendar, id: string): EventIdentity {
  return {
    id,
    calendarId: account.labelOf(calendar),
    iCalUID: `${id}@google.com`,
    created: new Date(account.context.now()).toISOString(),
    creator: { email: account.settings.email },
    organizer: organizerOf(calendar),
  };
}

export function organizerOf({ id, summary }: Calendar): EventIdentity["organizer"] {
  return summary === id ? { email: id } : { email: id, displayName: summary };
}

export function identityOf(event: CalendarEvent): EventIdentity {
  const { id, calendarId, iCalUID, created, creator, organizer, recurringEventId, originalStartTime } = event;
  return { id, calendarId, iCalUID, created, creator, organizer, recurringEventId, originalStartTime };
}

/** Objects are merged, lists are replaced, and null removes a field. */
export function merged(base: unknown, patch: unknown): unknown {
  if (Array.isArray(patch)) return patch.map((item) => merged(undefined, item));
  if (!isObject(patch)) return patch;
  const result = new Map(Object.entries(isObject(base) ? base : {}));
  for (const [name, value] of Object.entries(patch)) {
    if (value === null) result.delete(name);
    else if (value !== undefined) result.set(name, merged(result.get(name), value));
  }
  return Object.fromEntries(result);
}

function conference(
  { context }: Account,
  data: EventFields["conferenceData"],
): Pick<Draft, "conferenceData" | "hangoutLink"> {
  if (!data) return {};
  const { createRequest, entryPoints } = data;
  if (Array.isArray(entryPoints)) {
    const meet = entryPoints.find((entry) => String(entry?.uri).startsWith("https://meet.google.com/"));
    return { conferenceData: data, hangoutLink: meet?.uri };
  }
  if (!isObject(createRequest) || !createRequest.requestId) return { conferenceData: undefined };
  const type = Object(createRequest.conferenceSolutionKey).type ?? "hangoutsMeet";
  if (type !== "hangoutsMeet") throw invalid("Invalid conference type value.", "conferenceData");
  const conferenceId = context.randomId(10, "abcdefghijkmnopqrstuvwxyz").replace(/(...)(....)/, "$1-$2-");
  const label = `meet.google.com/${conferenceId}`;
  return {
    hangoutLink: `https://${label}`,
    conferenceData: {
      createRequest: { ...createRequest, conferenceSolutionKey: { type }, status: { statusCode: "success" } },
      entryPoints: [{ entryPointType: "video", uri: `https://${label}`, label }],
      conferenceSolution: { key: { type }, name: "Google Meet" },
      conferenceId,
    },
  };
}

/** Checks a body as Google does, and makes an event of it. */
export function draftOf(account: Account, identity: EventIdentity, body: unknown): Draft {
  const fields = parseBody(EventFields, merged(undefined, body));
  const [end, start] = [checkTime("end", fields.end), checkTime("start", fields.start)];
  if (Boolean(start.date) !== Boolean(end.date))
    throw invalid("Start and end times must either both be date or both be dateTime.", "end");
  if (instantOf(end, "utc") < instantOf(start, "utc")) throw emptyRange();
  const recurrence = fields.recurrence?.length ? fields.recurrence : undefined;
  if (recurrence) {
    if (identity.recurringEventId)
      throw invalid("An instance of a recurring event cannot have a recurrence.", "recurrence");
    for (const [side, time] of Object.entries({ start, end }))
      if (time.dateTime && !time.timeZone) throw required(`Missing time zone definition for ${side} time.`, side);
    startsOf({ start, recurrence }, 1, 0);
  }
  const { reminders = { useDefault: true } } = fields;
  if (reminders.useDefault && reminders.overrides?.length)
    throw invalid("Cannot specify both default reminders and overrides at the same time.", "reminders");
  const attendees = [...new Map(fields.attendees?.map((attendee) => [attendee.email, attendee])).values()];
  return {
    status: "confirmed",
    eventType: "default",
    sequence: 0,
    ...fields,
    ...identity,
    start,
    end,
    recurrence,
    reminders,
    attendees: attendees.length > 0 ? attendees : undefined,
    ...conference(account, fields.conferenceData),
  };
}

/** The fields that a caller could have changed between two versions. */
export function changedFields(before: Draft, after: Draft): (keyof EventFields)[] {
  const plain = (event: Draft, name: keyof EventFields): unknown => {
    const value =
      name === "start" || name === "end" ? (event[name].date ?? instantOf(event[name], "utc")) : event[name];
    return JSON.parse(JSON.stringify(value ?? null));
  };
  return EventFields.keyof().options.filter((name) => !isDeepStrictEqual(plain(before, name), plain(after, name)));
}

/**
 * Writes a new version of an event. A series' edited instances take the change too, in the fields where they still
 * matched the series.
 */
export function replace(account: Account, before: CalendarEvent, draft: Draft): CalendarEvent {
  const { changes } = account.context;
  // An instance has no record until it is changed, but to the caller it already existed.
  const wasLive = before.status !== "cancelled";
  if (wasLive && !account.stored(before.id)) changes.record("events", before.id, { ...before }, { ...before });
  const after = account.put(draft);
  if (wasLive && after.status === "cancelled") changes.record("events", before.id, { ...before }, null);
  if (!before.recurrence) return after;
  const followed = changedFields(before, after).filter((name) => !["start", "end", "recurrence"].includes(name));
  changes.asBookkeeping(() => {
    for (const exception of account.allStored().filter(({ recurringEventId }) => recurringEventId === before.id)) {
      if (!instanceNamed(after, exception.id)) {
        account.events.delete(exception.id);
        account.cancelled.delete(exception.id);
        continue;
      }
      const own = changedFields(before, exception);
      const taken = followed.filter((name) => !own.includes(name)).map((name) => [name, after[name]]);
      const { calendarId, organizer, status } = after;
      account.put({
        ...exception,
        ...Object.fromEntries(taken),
        calendarId,
        organizer,
        ...(status === "cancelled" && { status }),
      });
    }
  });
  return after;
}
