import { GoogleError } from "../../kit/google/errors.ts";
import { fromCursor, toCursor } from "../../kit/paging.ts";
import { wordsOf } from "../../kit/words.ts";
import { versionOf } from "../account.ts";
import type { Calendar, CalendarEvent } from "../entities.ts";
import { emptyRange, invalid } from "../errors.ts";
import { disclosed, renderEvent } from "../render.ts";
import { instantOf, parseBound, type Window } from "../times.ts";
import { type ApiRequest, type Parameter, pageOf, type Route } from "./route.ts";

const PAGING: Parameter[] = [
  "alwaysIncludeEmail",
  "maxAttendees",
  "maxResults",
  "pageToken",
  "showDeleted",
  "timeZone",
];
/** These cannot be combined with a sync token. */
const FILTERS: Parameter[] = [
  "iCalUID",
  "orderBy",
  "privateExtendedProperty",
  "q",
  "sharedExtendedProperty",
  "timeMin",
  "timeMax",
  "updatedMin",
];

export function windowOf({ timeMin, timeMax }: { timeMin?: string; timeMax?: string }): Window {
  const from = timeMin ? parseBound("timeMin", timeMin) : undefined;
  const to = timeMax ? parseBound("timeMax", timeMax) : undefined;
  if (from !== undefined && to !== undefined && to < from) throw emptyRange();
  return { from, to };
}

function mentions(event: Partial<CalendarEvent>, q: string): boolean {
  const people = [event.organizer, ...(event.attendees ?? [])].flatMap((person) => [
    person?.email,
    person?.displayName,
  ]);
  const text = wordsOf([event.summary, event.description, event.location, ...people].join(" "));
  return (q.match(/-?"[^"]*"|\S+/g) ?? []).every(
    (term) => !wordsOf(term).trim() || text.includes(wordsOf(term)) !== term.startsWith("-"),
  );
}

function hasProperties(properties: Record<string, string> | undefined, wanted: string[] = []): boolean {
  return wanted.every((pair) => Object.entries(properties ?? {}).some(([name, value]) => `${name}=${value}` === pair));
}

function reply(
  { account, params }: ApiRequest,
  calendar: Calendar,
  events: CalendarEvent[],
  order = params.orderBy,
): object {
  const keyOf = ({ id, start, updated, created }: CalendarEvent): string =>
    `${order === "startTime" ? new Date(instantOf(start, calendar.timeZone)).toISOString() : order ? updated : created} ${id}`;
  const { items, nextPageToken } = pageOf(events, keyOf, Math.min(params.maxResults ?? 250, 2500), params.pageToken);
  const { summary, description = "", timeZone, accessRole, defaultReminders = [] } = calendar;
  const { version } = account.settings;
  return {
    kind: "calendar#events",
    etag: `"${version}"`,
    summary,
    description,
    updated: new Date(account.context.now()).toISOString(),
    timeZone: params.timeZone ?? timeZone,
    accessRole,
    defaultReminders,
    nextPageToken,
    nextSyncToken: nextPageToken || params.orderBy || params.q ? undefined : toCursor(version),
    items: items.map((event) => renderEvent(calendar, event, params)),
  };
}

function list(request: ApiRequest): object {
  const { account, params } = request;
  const { singleEvents = false, syncToken, updatedMin } = params;
  const calendar = account.calendar(params.calendarId, "freeBusyReader");
  if (params.orderBy === "startTime" && !singleEvents)
    throw new GoogleError(400, "badRequest", "The requested ordering is not available for the particular query.");
  if (syncToken && FILTERS.some((name) => params[name] !== undefined))
    throw invalid("Sync token cannot be used with other request restrictions.");
  const synced = syncToken ? fromCursor(syncToken) : -1;
  if (typeof synced !== "number")
    throw new GoogleError(410, "fullSyncRequired", "Sync token is no longer valid, a full sync is required.");
  const since = updatedMin ? parseBound("updatedMin", updatedMin) : Number.NEGATIVE_INFINITY;
  // A cancelled instance is listed beside its series, since the series alone would say that it takes place.
  const showsCancelled = ({ recurringEventId: series }: CalendarEvent): boolean =>
    Boolean(params.showDeleted || syncToken || updatedMin || (!singleEvents && series && account.events.get(series)));
  const events = account.between(calendar, windowOf(params), singleEvents).filter((event) => {
    const seen = disclosed(calendar, event);
    return (
      (event.status !== "cancelled" || showsCancelled(event)) &&
      versionOf(event) > synced &&
      Date.parse(event.updated) >= since &&
      (!params.iCalUID || event.iCalUID === params.iCalUID) &&
      (params.eventTypes?.includes(event.eventType ?? "default") ?? true) &&
      hasProperties(seen.extendedProperties?.private, params.privateExtendedProperty) &&
      hasProperties(seen.extendedProperties?.shared, params.sharedExtendedProperty) &&
      (!params.q || mentions(seen, params.q))
    );
  });
  return reply(request, calendar, events);
}

function instances(request: ApiRequest): object {
  const { account, params } = request;
  const calendar = account.calendar(params.calendarId, "freeBusyReader");
  const { id } = account.event(calendar, params.eventId);
  const { originalStart } = params;
  const original =
    originalStart &&
    instantOf(originalStart.length > 10 ? { dateTime: originalStart } : { date: originalStart }, "utc");
  const events = account
    .between(calendar, windowOf(params), true)
    .filter(
      (event) => (event.recurringEventId ?? event.id) === id && (params.showDeleted || event.status !== "cancelled"),
    )
    .filter((event) => !originalStart || instantOf(event.originalStartTime ?? event.start, "utc") === original);
  return reply(request, calendar, events, "startTime");
}

export const EVENT_LIST_ROUTES: Route[] = [
  {
    operation: "events.list",
    method: "GET",
    path: "calendars/:calendarId/events",
    parameters: [...PAGING, ...FILTERS, "eventTypes", "showHiddenInvitations", "singleEvents", "syncToken"],
    serve: list,
  },
  {
    operation: "events.instances",
    method: "GET",
    path: "calendars/:calendarId/events/:eventId/instances",
    parameters: [...PAGING, "originalStart", "timeMin", "timeMax"],
    serve: instances,
  },
];
