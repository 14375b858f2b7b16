import { Cron } from "croner";
import { DateTime, IANAZone } from "luxon";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";

export interface Timing {
  cron: string;
  timezone: string;
}

/**
 * Gives the first firing after a moment. As in Vixie cron, a time of day that a clock change repeats fires once,
 * and one that it leaves out fires when the gap ends.
 */
export function firingAfter({ cron, timezone }: Timing): (moment: number) => number | undefined {
  const syntax = { mode: "5-part", fixedTimeRule: "no-wildcard", sloppyRanges: true } as const;
  const zoned = new Cron(cron, { ...syntax, timezone });
  const next = (moment: number): number | undefined => zoned.nextRun(new Date(moment))?.getTime();
  if (!/^[\d,-]+\s+[\d,-]+\s/.test(cron)) return next;

  // The library drops a time whose gap ends at midnight, as Greenland's does. The clock's face still shows it.
  const onTheFace = new Cron(cron, { ...syntax, utcOffset: 0 });
  return (moment) => {
    const face = DateTime.fromMillis(moment, { zone: timezone }).setZone("utc", { keepLocalTime: true });
    const [found, shown] = [next(moment), onTheFace.nextRun(face.toJSDate())];
    if (found === undefined || !shown) return found;
    const local = DateTime.fromJSDate(shown, { zone: "utc" }).setZone(timezone, { keepLocalTime: true });
    return local.day === shown.getUTCDate() ? found : Math.min(found, local.startOf("day").toMillis());
  };
}

/** The first firing after `now`, or an error that says what is wrong with the timing. */
export function firstFiring(timing: Timing, now: number): number {
  const { cron, timezone } = timing;
  const refusal = (field: keyof Timing, message: string): SoundstageError =>
    new SoundstageError("invalid", "The schedule is not valid.", [{ severity: "error", field, message }]);
  if (!IANAZone.isValidZone(timezone))
    throw refusal("timezone", `"${timezone}" is not a time zone. Give a name such as Europe/Berlin, or UTC`);
  // The library would take text with a colon for one date.
  if (cron.includes(":") || !/^(@\w+|\S+(\s+\S+){4})$/.test(cron))
    throw refusal("cron", `"${cron}" is not five fields (minute, hour, day, month, weekday), such as "0 6 * * 1-5"`);
  let first: number | undefined;
  try {
    first = firingAfter(timing)(now);
  } catch (error) {
    throw refusal("cron", `"${cron}" cannot be read: ${messageOf(error).replace(/^CronPattern: /, "")}`);
  }
  if (first === undefined) throw refusal("cron", `"${cron}" names a day that never comes`);
  return first;
}
