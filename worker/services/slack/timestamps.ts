import type { Workspace } from "./workspace.ts";

/** A message's `ts` in microseconds, which a double holds exactly. NaN for anything else. */
export function toMicros(ts: string): number {
  const [, seconds, fraction = ""] = /^(\d+)(?:\.(\d*))?$/.exec(ts) ?? [];
  return Number(seconds) * 1e6 + Number(fraction.padEnd(6, "0").slice(0, 6));
}

export function toTs(micros: number): string {
  return `${Math.floor(micros / 1e6)}.${String(micros % 1e6).padStart(6, "0")}`;
}

export function byTime(a: { ts: string }, b: { ts: string }): number {
  return toMicros(a.ts) - toMicros(b.ts);
}

/**
 * Gives the current time as a `ts` that is later than all earlier ones, because a `ts` is both a message's id and its
 * order.
 */
export function nextTs({ context }: Workspace): string {
  const clock = context.store.collection<{ micros: number }>("_clock");
  const micros = Math.max(Math.floor(context.now()) * 1000, clock.get("last")?.micros ?? 0) + 100;
  clock.put("last", { micros });
  return toTs(micros);
}
