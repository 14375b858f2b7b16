import { IANAZone } from "luxon";
import { z } from "zod";

export const ROLES = ["freeBusyReader", "reader", "writer", "owner"] as const;
export const EVENT_TYPES = ["default", "focusTime", "outOfOffice", "workingLocation", "birthday", "fromGmail"] as const;

export type Role = (typeof ROLES)[number];

export const Zone = z.string().refine(IANAZone.isValidZone, "is not a time zone such as Europe/Paris");

const Anything = z.record(z.string(), z.unknown());
const Texts = z.record(z.string(), z.coerce.string());
const Email = z
  .string()
  .trim()
  .toLowerCase()
  .regex(/^[^\s@,]+@[^\s@,]+$/, "is not an email address");
const Reminders = z
  .array(z.object({ method: z.enum(["email", "popup"]), minutes: z.coerce.number().int().min(0).max(40_320) }))
  .max(5);

export const Person = z.object({ email: Email, displayName: z.string().optional() });

export const EventTime = z.object({ date: z.string(), dateTime: z.string(), timeZone: Zone }).partial();
export type EventTime = z.infer<typeof EventTime>;

export const Attendee = Person.extend({
  responseStatus: z.enum(["needsAction", "declined", "tentative", "accepted"]).default("needsAction"),
  optional: z.boolean().optional(),
  resource: z.boolean().optional(),
  comment: z.string().optional(),
  additionalGuests: z.int().optional(),
});

/** What a caller may write. Google ignores any other field of a body. */
export const EventFields = z
  .object({
    summary: z.coerce.string(),
    description: z.coerce.string(),
    location: z.coerce.string(),
    colorId: z.coerce.string().regex(/^([1-9]|1[01])$/, "is not a color id"),
    status: z.enum(["confirmed", "tentative", "cancelled"]),
    start: EventTime,
    end: EventTime,
    recurrence: z.array(z.string()),
    transparency: z.enum(["opaque", "transparent"]),
    visibility: z.enum(["default", "public", "private", "confidential"]),
    sequence: z.int(),
    attendees: z.array(Attendee),
    extendedProperties: z.object({ private: Texts, shared: Texts }).partial(),
    conferenceData: Anything,
    anyoneCanAddSelf: z.boolean(),
    guestsCanInviteOthers: z.boolean(),
    guestsCanModify: z.boolean(),
    guestsCanSeeOtherGuests: z.boolean(),
    reminders: z.object({ useDefault: z.boolean().default(false), overrides: Reminders.optional() }),
    source: Anything,
    attachments: z.array(z.looseObject({ fileUrl: z.string() })),
    eventType: z.enum(EVENT_TYPES),
    focusTimeProperties: Anything,
    outOfOfficeProperties: Anything,
    workingLocationProperties: Anything,
    birthdayProperties: Anything,
  })
  .partial();
export type EventFields = z.infer<typeof EventFields>;

/** What Google sets. */
export interface EventIdentity {
  id: string;
  /** The calendar that holds it. Its attendees' calendars show the same record. */
  calendarId: string;
  iCalUID: string;
  created: string;
  creator: z.infer<typeof Person>;
  organizer: z.infer<typeof Person>;
  recurringEventId?: string;
  originalStartTime?: EventTime;
}

export interface CalendarEvent extends EventFields, EventIdentity {
  start: EventTime;
  end: EventTime;
  etag: string;
  updated: string;
  hangoutLink?: string;
}

export const CalendarFields = z.object({
  summary: z.string(),
  description: z.string().optional(),
  location: z.string().optional(),
  timeZone: Zone.optional(),
});

/** The caller's own view of a calendar. */
export const ListFields = z
  .object({
    summaryOverride: z.string(),
    colorId: z.coerce.string(),
    backgroundColor: z.string(),
    foregroundColor: z.string(),
    hidden: z.boolean(),
    selected: z.boolean(),
    defaultReminders: Reminders,
    notificationSettings: Anything,
  })
  .partial();

export interface Calendar extends z.infer<typeof CalendarFields>, z.infer<typeof ListFields> {
  id: string;
  timeZone: string;
  accessRole: Role;
  primary?: boolean;
  /** The calendar is not on the caller's calendar list. */
  deleted?: boolean;
}
