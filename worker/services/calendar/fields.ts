import type { Fields } from "../../../core/preflight/finding.ts";
import { fieldsOf, fieldsOfShape } from "../kit/fields.ts";
import { type Calendar, type CalendarEvent, CalendarFields, EventFields, ListFields, ROLES } from "./entities.ts";

type Written = keyof typeof CalendarFields.shape | keyof typeof ListFields.shape;

export const FIELDS: Record<string, Fields> = {
  calendars: {
    ...fieldsOfShape(CalendarFields),
    ...fieldsOfShape(ListFields),
    ...fieldsOf<Omit<Calendar, Written>>({
      accessRole: [...ROLES, "writerWithoutPrivateAccess"],
      id: null,
      primary: null,
      deleted: null,
    }),
  },
  events: {
    ...fieldsOfShape(EventFields),
    ...fieldsOf<Omit<CalendarEvent, keyof EventFields>>({
      ...{ id: null, calendarId: null, iCalUID: null, created: null, creator: null },
      ...{ organizer: null, recurringEventId: null, originalStartTime: null, etag: null, updated: null },
      ...{ hangoutLink: null },
    }),
  },
};
