import { DateTime } from "luxon";
import { expect, it } from "vitest";
import { firingAfter, firstFiring } from "./cron.ts";

function firings(cron: string, timezone: string, from: string, count: number): string[] {
  const after = firingAfter({ cron, timezone });
  let moment = Date.parse(from);
  return Array.from({ length: count }, () => {
    moment = after(moment) as number;
    return DateTime.fromMillis(moment, { zone: timezone }).toFormat("MM-dd HH:mmZ");
  });
}

it.each([
  ["30 2 * * *", "America/New_York", "2026-03-07T00:00Z", ["03-07 02:30-5", "03-08 03:00-4", "03-09 02:30-4"]],
  ["30 2,14 * * *", "America/New_York", "2026-03-08T00:00Z", ["03-08 03:00-4", "03-08 14:30-4"]],
  ["30 1 * * *", "America/New_York", "2026-11-01T00:00Z", ["11-01 01:30-4", "11-02 01:30-5"]],
  ["30 1,13 * * *", "America/New_York", "2026-11-01T00:00Z", ["11-01 01:30-4", "11-01 13:30-5"]],
  ["30 * * * *", "America/New_York", "2026-11-01T05:00Z", ["11-01 01:30-4", "11-01 01:30-5", "11-01 02:30-5"]],
  ["30 * * * *", "America/New_York", "2026-03-08T06:00Z", ["03-08 01:30-5", "03-08 03:30-4"]],
  ["30 23 * * *", "America/Nuuk", "2026-03-28T12:00Z", ["03-29 00:00-1", "03-29 23:30-1"]],
  ["@daily", "America/Santiago", "2026-09-05T12:00Z", ["09-06 01:00-3", "09-07 00:00-3"]],
  ["0 9 * * mon-fri", "Asia/Kathmandu", "2026-01-02T12:00Z", ["01-05 09:00+5:45", "01-06 09:00+5:45"]],
  ["0 0 13 * 5", "UTC", "2026-01-08T00:00Z", ["01-09 00:00+0", "01-13 00:00+0"]],
  ["5/20 0 * * 7", "UTC", "2026-01-01T00:00Z", ["01-04 00:05+0", "01-04 00:25+0"]],
])("fires %s in %s from %s", (cron, timezone, from, expected) => {
  expect(firings(cron, timezone, from, expected.length)).toEqual(expected);
});

it.each([
  ["Europe/Berlin", "03-29", "10-25"],
  ["America/Havana", "03-08", "11-01"],
  ["America/Santiago", "04-05", "09-06"],
  ["America/Nuuk", "03-29", "10-25"],
  ["Australia/Lord_Howe", "04-05", "10-04"],
])("fires a time of night once a day through both of %s's clock changes", (timezone, ...days) => {
  for (const day of days) {
    const noon = DateTime.fromISO(`2026-${day}T12:00`, { zone: timezone });
    const [from, until] = [noon.minus({ days: 2 }).toMillis(), noon.plus({ days: 1 }).toMillis()];
    for (const cron of [22, 23, 0, 1, 2, 3].flatMap((hour) => [0, 15, 45].map((minute) => `${minute} ${hour} * * *`))) {
      const after = firingAfter({ cron, timezone });
      let count = 0;
      for (let moment = after(from) as number; moment < until && count < 9; moment = after(moment) as number) count++;
      expect([day, cron, count]).toEqual([day, cron, 3]);
    }
  }
});

it.each([
  ["* * * * * *", "UTC", "cron", /five fields/],
  ["2030-01-01T00:00:00", "UTC", "cron", /five fields/],
  ["61 * * * *", "UTC", "cron", /cannot be read.*minute/],
  ["@reboot", "UTC", "cron", /cannot be read/],
  ["0 0 30 2 *", "UTC", "cron", /never comes/],
  ["0 0 * * *", "Europe/Berln", "timezone", /not a time zone/],
])("refuses %s in %s", (cron, timezone, field, message) => {
  const problems = [{ severity: "error", field, message: expect.stringMatching(message) }];
  expect(() => firstFiring({ cron, timezone }, Date.UTC(2026, 0))).toThrow(expect.objectContaining({ problems }));
});
