import { Unsupported } from "../../kit/errors.ts";
import { GoogleError } from "../../kit/google/errors.ts";
import type { Calendar, CalendarEvent } from "../entities.ts";
import { invalid, required } from "../errors.ts";
import { changedFields, draftOf, identityOf, merged, newId, newIdentity, organizerOf, replace } from "../events.ts";
import { renderEvent } from "../render.ts";
import { type ApiRequest, checkEtag, type Parameter, type Route } from "./route.ts";

const EVENTS = "calendars/:calendarId/events";
const EVENT = `${EVENTS}/:eventId`;
const NOTIFYING: Parameter[] = ["sendNotifications", "sendUpdates"];
const WRITING: Parameter[] = [...NOTIFYING, "conferenceDataVersion", "maxAttendees", "supportsAttachments"];
/** Each attendee has their own value for these fields. */
const PERSONAL = ["colorId", "reminders", "transparency", "visibility", "extendedProperties"];

const notOrganizer = (): GoogleError =>
  new GoogleError(
    403,
    "forbiddenForNonOrganizer",
    "Shared properties can only be changed by the organizer of the event.",
  );

/** Google ignores conference data and attachments unless the caller says that it knows of them. */
function writable({ params, body }: ApiRequest, before?: CalendarEvent): object {
  return {
    ...body,
    ...(!params.conferenceDataVersion && { conferenceData: before?.conferenceData }),
    ...(!params.supportsAttachments && { attachments: before?.attachments }),
  };
}

function target(request: ApiRequest): [Calendar, CalendarEvent] {
  const { account, params } = request;
  const calendar = account.calendar(params.calendarId, "writer");
  const event = account.event(calendar, params.eventId);
  checkEtag(request, event.etag);
  return [calendar, event];
}

function insert(request: ApiRequest): object {
  const { account, params, body } = request;
  const calendar = account.calendar(params.calendarId, "writer");
  if (body.recurringEventId) throw new Unsupported("inserting an event with a recurringEventId");
  const id = String(body.id || newId(account));
  if (!/^[a-v0-9]{5,1024}$/.test(id)) throw invalid("Invalid resource id value.");
  const identity = {
    ...newIdentity(account, calendar, id),
    ...(body.iCalUID ? { iCalUID: String(body.iCalUID) } : {}),
  };
  const twin = account.allStored().find((other) => other.id === id || other.iCalUID === identity.iCalUID);
  if (twin && twin.calendarId !== identity.calendarId)
    throw new Unsupported("events with the same id on two calendars");
  if (twin) throw new GoogleError(409, "duplicate", "The requested identifier already exists.");
  return renderEvent(calendar, account.put(draftOf(account, identity, writable(request))), params);
}

function change(request: ApiRequest, isPatch: boolean): object {
  const { account, params, body } = request;
  const [calendar, before] = target(request);
  const { timeZone } = calendar;
  const zoned = { ...before, start: { timeZone, ...before.start }, end: { timeZone, ...before.end } };
  const fields = merged(isPatch ? zoned : { eventType: before.eventType }, writable(request, before));
  const draft = draftOf(account, identityOf(before), fields);
  const isOrganizer = before.organizer.email === calendar.id;
  if (body.attendeesOmitted || !(isOrganizer || before.guestsCanModify)) {
    // A guest changes only their own answer, and may invite others.
    const given = new Map(draft.attendees?.map((attendee) => [attendee.email, attendee]));
    const kept = before.attendees?.map((old) => (old.email === calendar.id && given.get(old.email)) || old) ?? [];
    const invited = [...given.values()].filter(({ email }) => !kept.some((old) => old.email === email));
    if (!isOrganizer && invited.length > 0 && before.guestsCanInviteOthers === false) throw notOrganizer();
    if (kept.length + invited.length > 0) draft.attendees = [...kept, ...invited];
  }
  if (typeof body.sequence === "number" && body.sequence < (before.sequence ?? 0))
    throw invalid(
      "Invalid sequence value. The specified sequence number is below the current sequence number of the resource.",
    );
  draft.sequence = Math.max(draft.sequence ?? 0, before.sequence ?? 0);
  const changed = changedFields(before, draft);
  if (changed.includes("eventType")) throw invalid("The event type cannot be changed.");
  if (!isOrganizer) {
    if (changed.some((name) => name.startsWith("guestsCan"))) throw notOrganizer();
    // Google would change only the guest's copy, and here all calendars share one record.
    const isShared = before.calendarId !== account.labelOf(calendar) || account.findCalendar(before.organizer.email);
    const own = changed.find((name) => (before.guestsCanModify ? PERSONAL.includes(name) : name !== "attendees"));
    if (own && isShared) throw new Unsupported(`changing ${own} on a guest's own copy of an event`);
  }
  const isRescheduled = changed.some((name) => ["start", "end", "recurrence"].includes(name));
  if (isRescheduled && !changed.includes("sequence")) draft.sequence++;
  return renderEvent(
    calendar,
    changed.length > 0 || !isSameZones(before, draft) ? replace(account, before, draft) : before,
    params,
  );
}

function isSameZones(a: CalendarEvent, b: Pick<CalendarEvent, "start" | "end">): boolean {
  return a.start.timeZone === b.start.timeZone && a.end.timeZone === b.end.timeZone;
}

function remove(request: ApiRequest): undefined {
  const { account } = request;
  const [calendar, event] = target(request);
  if (event.status === "cancelled") throw new GoogleError(410, "deleted", "Resource has been deleted");
  if (event.organizer.email === calendar.id || event.calendarId === account.labelOf(calendar)) {
    replace(account, event, { ...event, status: "cancelled" });
    return;
  }
  // A guest who deletes an event declines it, and it goes on for the others.
  const attendees = event.attendees?.map((guest) =>
    guest.email === calendar.id ? { ...guest, responseStatus: "declined" as const } : guest,
  );
  replace(account, event, { ...event, attendees });
  account.dismissed.put(`${calendar.id}/${event.id}`, {});
}

function move(request: ApiRequest): object {
  const { account, params } = request;
  const [calendar, event] = target(request);
  if (!params.destination) throw required("Required parameter: destination");
  const destination = account.calendar(params.destination, "writer");
  if (event.organizer.email !== calendar.id) throw notOrganizer();
  if (event.recurringEventId)
    throw new GoogleError(400, "cannotChangeOrganizerOfInstance", "Cannot change the organizer of an instance.");
  if (event.eventType !== "default") throw invalid("Only default events can be moved.");
  const moved = replace(account, event, {
    ...event,
    calendarId: account.labelOf(destination),
    organizer: organizerOf(destination),
  });
  return renderEvent(destination, moved, params);
}

export const EVENT_ROUTES: Route[] = [
  { operation: "events.insert", method: "POST", path: EVENTS, parameters: WRITING, serve: insert },
  {
    operation: "events.get",
    method: "GET",
    path: EVENT,
    parameters: ["alwaysIncludeEmail", "maxAttendees", "timeZone"],
    serve({ account, params }) {
      const calendar = account.calendar(params.calendarId, "freeBusyReader");
      return renderEvent(calendar, account.event(calendar, params.eventId), params);
    },
  },
  {
    operation: "events.patch",
    method: "PATCH",
    path: EVENT,
    parameters: [...WRITING, "alwaysIncludeEmail"],
    serve: (request) => change(request, true),
  },
  {
    operation: "events.update",
    method: "PUT",
    path: EVENT,
    parameters: [...WRITING, "alwaysIncludeEmail"],
    serve: (request) => change(request, false),
  },
  { operation: "events.delete", method: "DELETE", path: EVENT, parameters: NOTIFYING, serve: remove },
  {
    operation: "events.move",
    method: "POST",
    path: `${EVENT}/move`,
    parameters: [...NOTIFYING, "destination"],
    serve: move,
  },
  { operation: "events.import", method: "POST", path: `${EVENTS}/import`, parameters: WRITING },
  { operation: "events.quickAdd", method: "POST", path: `${EVENTS}/quickAdd`, parameters: [...NOTIFYING, "text"] },
  { operation: "events.watch", method: "POST", path: `${EVENTS}/watch` },
];
