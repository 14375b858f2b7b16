import type { Account } from "../account.ts";
import { notFound } from "../errors.ts";
import { pageOf, type Route } from "./route.ts";

const EVENT_COLORS = "a4bdfc 7ae7bf dbadff ff887c fbd75b ffb878 46d6db e1e1e1 5484ed 51b749 dc2127";
const CALENDAR_COLORS = `ac725e d06b64 f83a22 fa573c ff7537 ffad46 42d692 16a765 7bd148 b3dc6c fbe983 fad165
  92e1c0 9fe1e7 9fc6e7 4986e7 9a9cff b99aff c2c2c2 cabdbf cca6ac f691b2 cd74e6 a47ae2`;

function palette(colors: string): object {
  return Object.fromEntries(
    colors.split(/\s+/).map((color, at) => [at + 1, { background: `#${color}`, foreground: "#1d1d1d" }]),
  );
}

function settingsOf(account: Account): { kind: string; id: string; value: string }[] {
  const values = {
    autoAddHangouts: "false",
    dateFieldOrder: "MDY",
    defaultEventLength: "60",
    format24HourTime: "false",
    hideInvitations: "false",
    hideWeekends: "false",
    locale: "en",
    remindOnRespondedEventsOnly: "false",
    showDeclinedEvents: "true",
    timezone: account.calendar("primary", "owner").timeZone,
    useKeyboardShortcuts: "true",
    weekStart: "0",
  };
  return Object.entries(values).map(([id, value]) => ({ kind: "calendar#setting", id, value }));
}

export const SETTING_ROUTES: Route[] = [
  {
    operation: "colors.get",
    method: "GET",
    path: "colors",
    serve: () => ({ kind: "calendar#colors", calendar: palette(CALENDAR_COLORS), event: palette(EVENT_COLORS) }),
  },
  {
    operation: "settings.list",
    method: "GET",
    path: "users/me/settings",
    parameters: ["maxResults", "pageToken"],
    serve: ({ account, params }) => ({
      kind: "calendar#settings",
      ...pageOf(settingsOf(account), ({ id }) => id, params.maxResults ?? 100, params.pageToken),
    }),
  },
  {
    operation: "settings.get",
    method: "GET",
    path: "users/me/settings/:setting",
    serve({ account, params }) {
      const setting = settingsOf(account).find(({ id }) => id === params.setting);
      if (!setting) throw notFound();
      return setting;
    },
  },
  { operation: "settings.watch", method: "POST", path: "users/me/settings/watch" },
];
