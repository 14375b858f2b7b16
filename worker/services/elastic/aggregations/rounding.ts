import type { Zone } from "luxon";
import type { Piece } from "../plan/keys.ts";

export const DAY = 86_400_000;
/** The epoch fell on a Thursday, and weeks start on Monday. */
const FIRST_MONDAY = 4 * DAY;

/** A calendar unit follows the clock on the wall. A fixed one is a multiple of its width since the local epoch. */
export type Interval = { months: number } | { width: number; calendar: boolean };

const floorTo = (value: number, width: number): number => value - (((value % width) + width) % width);

/** Rounds times down to the start of their bucket, across changes of the clock. */
export class Rounding {
  readonly #interval: Interval;
  readonly #zone: Zone | undefined;
  readonly offset: number;
  readonly #shiftByDay = new Map<number, number>();

  constructor(interval: Interval, zone?: Zone, offset = 0) {
    this.#interval = interval;
    this.#zone = zone;
    this.offset = offset;
  }

  /** Tells whether a single piece covers every date. */
  get isUniform(): boolean {
    return "width" in this.#interval && (this.#zone?.isUniversal ?? true);
  }

  round(time: number): number {
    return this.#round(time - this.offset) + this.offset;
  }

  /** The start of the bucket after the one that starts at `key`. */
  next(key: number): number {
    const step = "width" in this.#interval ? this.#interval.width : this.#interval.months * 31 * DAY;
    if (this.isUniform) return key + step;
    let next = key;
    for (let probe = key + step; next <= key; probe += Math.ceil(step / 2)) next = this.round(probe);
    for (let before = this.round(next - 1); before > key; before = this.round(next - 1)) next = before;
    return next;
  }

  /** The same rounding as plain arithmetic, for times within the spans, which are in order. */
  pieces(spans: [from: number, to: number][]): Piece[] {
    const pieces: Piece[] = [];
    const add = (piece: Piece): void => {
      const last = pieces.at(-1);
      if (last?.origin !== piece.origin || last.width !== piece.width) pieces.push(piece);
    };
    for (const [start, end] of spans) {
      if ("months" in this.#interval) {
        for (let key = this.round(start); key < end; key = this.next(key)) add({ from: key, origin: key });
        continue;
      }
      const { width } = this.#interval;
      for (let from = start; from < end; ) {
        const to = this.#nextChange(from - this.offset, end - this.offset) + this.offset;
        const origin = this.#floor(0) - this.#shift(from - this.offset) + this.offset;
        const aligned = floorTo(from - origin, width) + origin;
        // A bucket that began before the clock changed keeps its key to its end.
        const isCarried = this.round(from) !== aligned;
        if (isCarried) add({ from, origin: this.round(from) });
        if (!isCarried || aligned + width < to) add({ from: isCarried ? aligned + width : from, origin, width });
        from = to;
      }
    }
    return pieces;
  }

  #round(time: number): number {
    const shift = this.#shift(time);
    const local = this.#floor(time + shift);
    const start = local - shift;
    if (this.#zone?.isUniversal ?? true) return start;
    const interval = this.#interval;
    if ("months" in interval || (interval.calendar && interval.width >= DAY)) {
      // A midnight that comes twice counts the first time, and one that is skipped counts when the day begins.
      const around = [this.#shift(start - DAY), this.#shift(start + DAY)];
      const own = around.find((one) => this.#shift(local - one) === one);
      return own === undefined ? this.#change(start - DAY, start + DAY) : local - own;
    }
    if (this.#shift(start) === shift) return start;
    const change = this.#change(start, time);
    const wasSkipped = local >= change + this.#shift(change - 1);
    return wasSkipped && !interval.calendar ? change : this.#round(change - 1);
  }

  #floor(local: number): number {
    if ("months" in this.#interval) {
      const date = new Date(floorTo(local, DAY));
      return date.setUTCMonth(floorTo(date.getUTCMonth(), this.#interval.months), 1);
    }
    const { width, calendar } = this.#interval;
    const origin = calendar && width === 7 * DAY ? FIRST_MONDAY : 0;
    return floorTo(local - origin, width) + origin;
  }

  /** The first moment after `from` at which the clock changes, or else `to`. */
  #nextChange(from: number, to: number): number {
    for (let at = from; at < to; at += DAY) {
      const end = Math.min(at + DAY, to);
      if (this.#shift(end) !== this.#shift(from)) return this.#change(at, end);
    }
    return to;
  }

  /** When the clock changed to what it is at `after`. */
  #change(before: number, after: number): number {
    const shift = this.#shift(after);
    let [low, high] = [before, after];
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (this.#shift(middle) === shift) high = middle;
      else low = middle;
    }
    return high;
  }

  /** How far the zone is ahead of UTC. Asking is slow, and most days end as they began. */
  #shift(time: number): number {
    const zone = this.#zone;
    if (!zone) return 0;
    const ask = (at: number): number => Math.round(zone.offset(at) * 60) * 1000;
    const day = floorTo(time, DAY);
    const [first, last] = [day, day + DAY].map((at) => {
      if (!this.#shiftByDay.has(at)) this.#shiftByDay.set(at, ask(at));
      return this.#shiftByDay.get(at) as number;
    });
    return first === last ? (first as number) : ask(time);
  }
}
