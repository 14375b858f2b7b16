import { GoogleError } from "../kit/google/errors.ts";
import type { ServiceContext } from "../kit/service.ts";
import type { Collection } from "../kit/store.ts";
import { type Calendar, type CalendarEvent, ROLES, type Role } from "./entities.ts";
import { notFound } from "./errors.ts";
import { instanceNamed, instancesOf } from "./recurrence.ts";
import { overlaps, type Window } from "./times.ts";

interface Settings {
  email: string;
  /** The `calendarId` of events on the caller's own calendar: `primary`, or its address. */
  ownLabel: string;
  accessToken: string;
  /** Counts writes, for etags and sync tokens. */
  version: number;
}

export const hasRole = ({ accessRole }: Calendar, role: Role): boolean =>
  ROLES.indexOf(accessRole) >= ROLES.indexOf(role);

export const versionOf = ({ etag }: CalendarEvent): number => Number(JSON.parse(etag));

/** Holds the caller's settings and every calendar in the simulation. */
export class Account {
  readonly context: ServiceContext;
  readonly settings: Settings;
  readonly calendars: Collection<Calendar>;
  readonly events: Collection<CalendarEvent>;
  /** Kept apart, so that a cancelled event shows in the changes as deleted. */
  readonly cancelled: Collection<CalendarEvent>;
  /** Invitations that an attendee took off their own calendar. */
  readonly dismissed: Collection<object>;

  /** Pass `settings` to create it. Without them, the stored one is opened. */
  constructor(context: ServiceContext, settings?: Settings) {
    const { store } = context;
    const stored = store.collection<Settings>("_account");
    const found = settings ? stored.put("settings", settings) : stored.get("settings");
    if (!found) throw new Error("the account has not been set up");
    this.context = context;
    this.settings = found;
    this.calendars = store.collection("calendars");
    this.events = store.collection("events");
    this.cancelled = store.collection("_cancelled");
    this.dismissed = store.collection("_dismissed");
  }

  findCalendar(id: string): Calendar | undefined {
    return this.calendars.get(id === "primary" ? this.settings.email : id.toLowerCase());
  }

  calendar(id: string, role: Role): Calendar {
    const calendar = this.findCalendar(id);
    if (!calendar) throw notFound();
    if (hasRole(calendar, role)) return calendar;
    throw new GoogleError(403, "requiredAccessLevel", `You need to have ${role} access to this calendar.`);
  }

  labelOf({ id, primary }: Calendar): string {
    return primary ? this.settings.ownLabel : id;
  }

  /** Gives the event as it appears on a calendar, or undefined if it is not on that calendar. */
  #onCalendar(calendar: Calendar, event: CalendarEvent): CalendarEvent | undefined {
    if (event.calendarId === this.labelOf(calendar)) return event;
    if (![event.organizer, ...(event.attendees ?? [])].some(({ email }) => email === calendar.id)) return undefined;
    const isDismissed = [event.id, event.recurringEventId].some((id) => this.dismissed.get(`${calendar.id}/${id}`));
    return isDismissed ? { ...event, status: "cancelled" } : event;
  }

  stored(id: string): CalendarEvent | undefined {
    return this.events.get(id) ?? this.cancelled.get(id);
  }

  allStored(): CalendarEvent[] {
    return [...this.events.all(), ...this.cancelled.all()];
  }

  /** An event, a series or one of its instances, even if cancelled. */
  event(calendar: Calendar, id: string): CalendarEvent {
    const series = this.stored(id.slice(0, id.lastIndexOf("_")));
    const event = this.stored(id) ?? (series && instanceNamed(series, id));
    const shown = event && this.#onCalendar(calendar, event);
    if (!shown) throw notFound();
    return shown;
  }

  /** A calendar's events in a window, cancelled ones too. With `expand`, instances take the place of their series. */
  between(calendar: Calendar, window: Window, expand: boolean): CalendarEvent[] {
    const all = this.allStored();
    const ids = new Set(all.map(({ id }) => id));
    const { timeZone } = calendar;
    const isBounded = window.from !== undefined || window.to !== undefined;
    return all.flatMap((stored) => {
      const event = this.#onCalendar(calendar, stored);
      if (!event) return [];
      if (!event.recurrence) return overlaps(event, window, timeZone) ? event : [];
      if (!expand && !isBounded) return event;
      const instances = instancesOf(event, window, timeZone, this.context.now());
      if (!expand) return instances.length > 0 ? event : [];
      return instances.filter(({ id }) => !ids.has(id));
    });
  }

  put(
    event: Omit<CalendarEvent, "etag" | "updated">,
    updated = new Date(this.context.now()).toISOString(),
  ): CalendarEvent {
    this.settings.version++;
    this.context.store.collection("_account").put("settings", { ...this.settings });
    const [kept, other] = event.status === "cancelled" ? [this.cancelled, this.events] : [this.events, this.cancelled];
    if (other.get(event.id)) other.delete(event.id);
    return kept.put(event.id, { ...event, etag: `"${this.settings.version}"`, updated });
  }
}
