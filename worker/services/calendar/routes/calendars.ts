import { createHash } from "node:crypto";
import { GoogleError } from "../../kit/google/errors.ts";
import { type Account, hasRole } from "../account.ts";
import { type Calendar, CalendarFields, ListFields } from "../entities.ts";
import { invalid, notFound, parseBody, required } from "../errors.ts";
import { merged, newId } from "../events.ts";
import { type ApiRequest, checkEtag, pageOf, type Route } from "./route.ts";

const CALENDAR = "calendars/:calendarId";
const LIST = "users/me/calendarList";
const ENTRY = `${LIST}/:calendarId`;

const etagOf = (calendar: Calendar): string =>
  `"${createHash("sha256").update(JSON.stringify(calendar)).digest("hex").slice(0, 16)}"`;

const conferenceProperties = { allowedConferenceSolutionTypes: ["hangoutsMeet"] };

function renderCalendar(calendar: Calendar): object {
  return {
    kind: "calendar#calendar",
    etag: etagOf(calendar),
    id: calendar.id,
    ...CalendarFields.parse(calendar),
    conferenceProperties,
  };
}

function renderEntry(calendar: Calendar): object {
  const looks = {
    colorId: "14",
    backgroundColor: "#9fe1e7",
    foregroundColor: "#000000",
    selected: true,
    defaultReminders: [],
  };
  return { kind: "calendar#calendarListEntry", etag: etagOf(calendar), ...looks, ...calendar, conferenceProperties };
}

function calendarFields(body: unknown): ReturnType<typeof CalendarFields.parse> {
  if (!Object(body).summary) throw required("Missing title.");
  return parseBody(CalendarFields, body);
}

function owned(request: ApiRequest): Calendar {
  const calendar = request.account.calendar(request.params.calendarId, "owner");
  checkEtag(request, etagOf(calendar));
  return calendar;
}

function listed(request: ApiRequest): Calendar {
  const calendar = request.account.calendar(request.params.calendarId, "freeBusyReader");
  if (calendar.deleted) throw notFound();
  checkEtag(request, etagOf(calendar));
  return calendar;
}

function changeCalendar(request: ApiRequest, isPatch: boolean): object {
  const before = owned(request);
  const { description: _, location: __, ...kept } = before;
  const fields = calendarFields(merged(isPatch ? before : {}, request.body));
  return renderCalendar(
    request.account.calendars.put(before.id, { ...kept, ...fields, timeZone: fields.timeZone ?? before.timeZone }),
  );
}

function changeEntry({ account, body }: ApiRequest, before: Calendar, isPatch: boolean): object {
  const { id, timeZone, accessRole, primary } = before;
  const fields = parseBody(ListFields, merged(isPatch ? before : {}, body));
  return renderEntry(
    account.calendars.put(id, { id, ...CalendarFields.parse(before), timeZone, accessRole, primary, ...fields }),
  );
}

function clear(account: Account, calendar: Calendar): undefined {
  for (const event of account.events.all())
    if (event.calendarId === account.labelOf(calendar)) account.put({ ...event, status: "cancelled" });
}

export const CALENDAR_ROUTES: Route[] = [
  {
    operation: "calendars.insert",
    method: "POST",
    path: "calendars",
    serve({ account, body }) {
      const fields = calendarFields(merged({}, body));
      const id = `${newId(account)}@group.calendar.google.com`;
      return renderCalendar(
        account.calendars.put(id, { id, ...fields, timeZone: fields.timeZone ?? "UTC", accessRole: "owner" }),
      );
    },
  },
  {
    operation: "calendars.get",
    method: "GET",
    path: CALENDAR,
    serve: ({ account, params }) => renderCalendar(account.calendar(params.calendarId, "freeBusyReader")),
  },
  { operation: "calendars.patch", method: "PATCH", path: CALENDAR, serve: (request) => changeCalendar(request, true) },
  { operation: "calendars.update", method: "PUT", path: CALENDAR, serve: (request) => changeCalendar(request, false) },
  {
    operation: "calendars.delete",
    method: "DELETE",
    path: CALENDAR,
    serve(request) {
      const calendar = owned(request);
      if (calendar.primary) throw invalid("Cannot delete primary calendar.");
      request.account.calendars.delete(calendar.id);
      return clear(request.account, calendar);
    },
  },
  {
    operation: "calendars.clear",
    method: "POST",
    path: `${CALENDAR}/clear`,
    serve(request) {
      const calendar = owned(request);
      if (!calendar.primary) throw invalid("Only a primary calendar can be cleared.");
      return clear(request.account, calendar);
    },
  },
  {
    operation: "calendarList.list",
    method: "GET",
    path: LIST,
    parameters: ["maxResults", "minAccessRole", "pageToken", "showDeleted", "showHidden"],
    serve({ account, params }) {
      const { minAccessRole = "freeBusyReader", showDeleted, showHidden, maxResults = 100, pageToken } = params;
      const calendars = account.calendars
        .all()
        .filter((one) => hasRole(one, minAccessRole) && (showDeleted || !one.deleted) && (showHidden || !one.hidden));
      const page = pageOf(
        calendars,
        ({ id, primary }) => `${primary ? 0 : 1}${id}`,
        Math.min(maxResults, 250),
        pageToken,
      );
      return { kind: "calendar#calendarList", ...page, items: page.items.map(renderEntry) };
    },
  },
  { operation: "calendarList.get", method: "GET", path: ENTRY, serve: (request) => renderEntry(listed(request)) },
  {
    operation: "calendarList.insert",
    method: "POST",
    path: LIST,
    parameters: ["colorRgbFormat"],
    serve(request) {
      if (!request.body.id) throw required("Missing resource id.");
      return changeEntry(request, request.account.calendar(String(request.body.id), "freeBusyReader"), true);
    },
  },
  {
    operation: "calendarList.patch",
    method: "PATCH",
    path: ENTRY,
    parameters: ["colorRgbFormat"],
    serve: (request) => changeEntry(request, listed(request), true),
  },
  {
    operation: "calendarList.update",
    method: "PUT",
    path: ENTRY,
    parameters: ["colorRgbFormat"],
    serve: (request) => changeEntry(request, listed(request), false),
  },
  {
    operation: "calendarList.delete",
    method: "DELETE",
    path: ENTRY,
    serve(request): undefined {
      const calendar = listed(request);
      if (calendar.primary)
        throw new GoogleError(403, "forbidden", "Cannot remove the primary calendar from the list.");
      request.account.calendars.put(calendar.id, { ...calendar, deleted: true });
    },
  },
  { operation: "calendarList.watch", method: "POST", path: `${LIST}/watch` },
  { operation: "calendars.transferOwnership", method: "POST", path: `${CALENDAR}/transferOwnership` },
  {
    operation: "acl.list",
    method: "GET",
    path: `${CALENDAR}/acl`,
    parameters: ["maxResults", "pageToken", "showDeleted"],
  },
  { operation: "acl.insert", method: "POST", path: `${CALENDAR}/acl`, parameters: ["sendNotifications"] },
  { operation: "acl.watch", method: "POST", path: `${CALENDAR}/acl/watch` },
  { operation: "acl.get", method: "GET", path: `${CALENDAR}/acl/:ruleId` },
  { operation: "acl.patch", method: "PATCH", path: `${CALENDAR}/acl/:ruleId`, parameters: ["sendNotifications"] },
  { operation: "acl.update", method: "PUT", path: `${CALENDAR}/acl/:ruleId`, parameters: ["sendNotifications"] },
  { operation: "acl.delete", method: "DELETE", path: `${CALENDAR}/acl/:ruleId` },
  { operation: "channels.stop", method: "POST", path: "channels/stop" },
];
