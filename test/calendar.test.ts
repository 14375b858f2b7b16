import { generateKeyPairSync } from "node:crypto";
import { type calendar_v3, calendar as client } from "@googleapis/calendar";
import { beforeAll, expect, test } from "vitest";
import { probeProject, returned } from "./support/probe.ts";
import { sharedMock, simulate } from "./support/simulate.ts";
import { has } from "./support/system.ts";

const state = {
  calendars: [
    { id: "me@example.com", primary: true, timeZone: "America/New_York" },
    { id: "dana@example.com", timeZone: "Europe/Paris" },
    { id: "boss@example.com", accessRole: "freeBusyReader" },
  ],
  events: [{ calendarId: "boss@example.com", summary: "Secret", start: "2026-06-01T10:00" }],
};
const calendarId = "primary";
const at = (dateTime: string) => ({ dateTime, timeZone: "America/New_York" });
let calendar: calendar_v3.Calendar;

beforeAll(async () => {
  calendar = client({ version: "v3", rootUrl: await sharedMock("calendar", state) });
});

const insert = async (requestBody: calendar_v3.Schema$Event, more = {}) =>
  (await calendar.events.insert({ calendarId, requestBody, ...more })).data;

test("creates, changes, moves and deletes an event", async () => {
  const times = { start: { dateTime: "2026-01-05T15:00:00Z" }, end: at("2026-01-05T11:00:00") };
  const conferenceData = { createRequest: { requestId: "1" } };
  expect((await insert({ ...times, conferenceData })).hangoutLink).toBeUndefined();
  const event = await insert(
    { summary: "Budget review", location: "Room 1", ...times, conferenceData },
    { conferenceDataVersion: 1 },
  );
  expect(event).toMatchObject({ start: at("2026-01-05T10:00:00-05:00"), organizer: { self: true } });
  expect(event.hangoutLink).toMatch(/^https:\/\/meet.google.com\/\w{3}-\w{4}-\w{3}$/);
  const key = { calendarId, eventId: event.id! };
  const patched = await calendar.events.patch({ ...key, requestBody: { end: at("2026-01-05T12:00:00") } });
  expect(patched.data).toMatchObject({ location: "Room 1", sequence: 1, hangoutLink: event.hangoutLink });
  const stale = { headers: { "if-match": event.etag! } };
  await expect(calendar.events.delete(key, stale)).rejects.toMatchObject({ status: 412 });
  expect(
    (await calendar.events.update({ ...key, requestBody: { summary: "Budget", ...times } })).data.location,
  ).toBeUndefined();
  expect((await calendar.events.list({ calendarId, q: "budget", fields: "items(id,start/timeZone)" })).data).toEqual({
    items: [{ id: event.id, start: { timeZone: "America/New_York" } }],
  });
  const { nextSyncToken } = (await calendar.events.list({ calendarId })).data;
  await calendar.events.delete(key);
  await expect(calendar.events.delete(key)).rejects.toMatchObject({ status: 410 });
  expect((await calendar.events.list({ calendarId, syncToken: nextSyncToken! })).data.items).toMatchObject([
    { status: "cancelled" },
  ]);

  const { id: destination } = (await calendar.calendars.insert({ requestBody: { summary: "Team" } })).data;
  const eventId = (await insert(times)).id!;
  await calendar.events.move({ calendarId, eventId, destination: destination! });
  await expect(calendar.events.get({ calendarId, eventId })).rejects.toMatchObject({ status: 404 });
  expect((await calendar.events.list({ calendarId: destination! })).data.items).toHaveLength(1);
  expect((await calendar.calendarList.list({ minAccessRole: "owner" })).data.items).toHaveLength(3);
});

test("expands a series across a change of the clocks, with its exceptions, a page at a time", async () => {
  const recurrence = ["RRULE:FREQ=DAILY;COUNT=6", "EXDATE;TZID=America/New_York:20260309T090000"];
  const { id } = await insert({
    summary: "Stand-up",
    start: at("2026-03-06T09:00:00"),
    end: at("2026-03-06T09:15:00"),
    recurrence,
  });
  await calendar.events.delete({ calendarId, eventId: `${id}_20260306T140000Z` });
  const later = { start: at("2026-03-12T13:00:00"), end: at("2026-03-12T14:00:00") };
  await calendar.events.patch({ calendarId, eventId: `${id}_20260310T130000Z`, requestBody: later });
  await calendar.events.patch({ calendarId, eventId: id!, requestBody: { summary: "Sync" } });
  const query = {
    calendarId,
    timeMin: "2026-03-01T00:00:00Z",
    timeMax: "2026-04-01T00:00:00Z",
    timeZone: "UTC",
    maxResults: 3,
    singleEvents: true,
    orderBy: "startTime",
  };
  const first = (await calendar.events.list(query)).data;
  const second = (await calendar.events.list({ ...query, pageToken: first.nextPageToken! })).data;
  expect([...first.items!, ...second.items!].map(({ summary, start }) => `${summary} ${start?.dateTime}`)).toEqual([
    "Sync 2026-03-07T14:00:00Z",
    "Sync 2026-03-08T13:00:00Z",
    "Sync 2026-03-11T13:00:00Z",
    "Sync 2026-03-12T17:00:00Z",
  ]);
  await calendar.events.delete({ calendarId, eventId: id! });
  expect((await calendar.events.instances({ calendarId, eventId: id! })).data.items).toEqual([]);
});

test("shows an invitation on a guest's calendar, busy until it is declined", async () => {
  const guest = "dana@example.com";
  const { id } = await insert({
    start: at("2026-06-01T09:00:00"),
    end: at("2026-06-01T10:00:00"),
    attendees: [{ email: guest }],
  });
  await insert({ start: { date: "2026-06-02" }, end: { date: "2026-06-03" } }, { calendarId: guest });
  const items = [guest, "boss@example.com", "out@acme.example"].map((email) => ({ id: email }));
  const requestBody = { timeMin: "2026-06-01T00:00:00Z", timeMax: "2026-06-02T12:00:00Z", items };
  const allDay = { start: "2026-06-01T22:00:00Z", end: "2026-06-02T12:00:00Z" };
  expect((await calendar.freebusy.query({ requestBody })).data.calendars).toMatchObject({
    [guest]: { busy: [{ start: "2026-06-01T13:00:00Z", end: "2026-06-01T14:00:00Z" }, allDay] },
    "boss@example.com": { busy: [{ start: "2026-06-01T14:00:00Z" }] },
    "out@acme.example": { errors: [{ reason: "notFound" }] },
  });
  const key = { calendarId: guest, eventId: id! };
  await expect(calendar.events.patch({ ...key, requestBody: { guestsCanModify: true } })).rejects.toMatchObject({
    status: 403,
  });
  await calendar.events.patch({ ...key, requestBody: { attendees: [{ email: guest, responseStatus: "declined" }] } });
  expect((await calendar.freebusy.query({ requestBody })).data.calendars?.[guest]?.busy).toEqual([allDay]);
  const hidden = (await calendar.events.list({ calendarId: "boss@example.com" })).data.items;
  expect(hidden?.map(({ summary }) => summary)).toEqual([undefined]);
});

test.each([
  [{ end: undefined }, "Missing end time."],
  [{ end: at("2026-01-05T08:00:00") }, "The specified time range is empty."],
  [{ start: { dateTime: "2026-01-05T09:00:00" } }, "Missing time zone definition for start time."],
  [{ end: { date: "2026-01-06" } }, "both be date"],
  [{ recurrence: ["RRULE:FREQ=SOMETIMES"] }, "Invalid recurrence rule."],
  [{ attendees: [{ email: "Dana" }] }, "Invalid attendee email."],
])("rejects an event with %j", async (fields, message) => {
  await expect(insert({ start: at("2026-01-05T09:00:00"), end: at("2026-01-05T10:00:00"), ...fields })).rejects.toThrow(
    message,
  );
});

const PYTHON = `
import json
from google.oauth2 import service_account
from googleapiclient.discovery import build

credentials = service_account.Credentials.from_service_account_file("key.json", scopes=["calendar"])
events = build("calendar", "v3", credentials=credentials, cache_discovery=False).events()
days = {"start": {"date": "2026-03-02"}, "end": {"date": "2026-03-03"}, "recurrence": ["RRULE:FREQ=WEEKLY;COUNT=3"]}
events.insert(calendarId="primary", body=days, sendUpdates="none").execute()
request, found = events.list(calendarId="primary", singleEvents=True, maxResults=2), []
while request:
    page = request.execute()
    found += page["items"]
    request = events.list_next(request, page)
events.delete(calendarId="primary", eventId=found[1]["id"]).execute()
print(json.dumps([event["start"]["date"] for event in found]))
`;

test.runIf(has("the Python Google client"))("serves the Python client at Google's hosts", async () => {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const key = {
    client_email: "robot@example.com",
    token_uri: "https://oauth2.googleapis.com/token",
    private_key: privateKey.export({ type: "pkcs1", format: "pem" }),
  };
  const events = { service: "calendar", collection: "events", count: 1 };
  const { of } = await simulate(
    probeProject({
      config: { services: [{ name: "google/calendar" }], egress: "deny" },
      files: { "client.py": PYTHON, "key.json": JSON.stringify(key) },
      scenarios: {
        python: {
          input: `return JSON.parse(sh("/usr/bin/python3 client.py"))`,
          expect: {
            state: [
              { ...events, change: "created" },
              { ...events, change: "deleted", where: { "start.date": "2026-03-09" } },
            ],
          },
        },
        refused: `return (await fetch("https://www.googleapis.com/calendar/v3/calendars/primary/acl")).status`,
      },
    }),
  );
  expect(returned(of("python"))).toEqual(["2026-03-02", "2026-03-09", "2026-03-16"]);
  expect(of("python").status).toBe("passed");
  expect(of("refused")).toMatchObject({ status: "errored", error: expect.stringContaining("acl.list") });
});
