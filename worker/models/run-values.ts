/** When a call was made: from the start of its simulation until the call itself, in milliseconds since the epoch. */
export type During = [from: number, to: number];

/** The times of a recording and of its replay. Recordings made by 0.1.0 have none. */
export interface Clocks {
  recorded?: During;
  sent: During;
}

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
/** Every time zone is a whole number of these from UTC. */
const QUARTER = 15 * MINUTE;
const SLACK = 2000;

const MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*";
const WEEKDAY = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? ";

/** The shapes of values that may differ from run to run. */
const SHAPES = {
  uuid: "[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}",
  instant: String.raw`\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d:?\d\d)?(?!\s?[AP]M)`,
  date: String.raw`(?:${WEEKDAY})?(?:\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4}|${MONTH} \d\d?,? \d{4}|\d\d? ${MONTH} \d{4})`,
  clock: String.raw`\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[AP]M)?`,
  epoch: String.raw`[12]\d{9}(?:\d{3})?(?:\.\d+)?`,
  id: String.raw`(?:sim|run)_[A-Za-z0-9]{8,}(?:_\d+)?|[a-z]+[_-][A-Za-z0-9]{12,}|(?=\d*[a-f])[0-9a-f]{16,}`,
  took: String.raw`(?<=took\\*["']: ?)\d+`,
};
type Shape = keyof typeof SHAPES;

/** A value stands alone, or follows an escaped line break in JSON that is itself inside a string. */
const VALUE = new RegExp(
  String.raw`(?:(?<![A-Za-z0-9\\])|(?<=\\[nrt]))(?:${Object.entries(SHAPES)
    .map(([shape, pattern]) => `(?<${shape}>${pattern})`)
    .join("|")})(?![A-Za-z0-9])`,
  "g",
);

export interface Value {
  shape: Shape;
  text: string;
  index: number;
}

export function valuesIn(text: string): Value[] {
  return [...text.matchAll(VALUE)].map(({ 0: found, groups = {}, index }) => ({
    shape: Object.keys(groups).find((shape) => groups[shape] !== undefined) as Shape,
    text: found,
    index,
  }));
}

export const isId = ({ shape }: Value): boolean => shape === "uuid" || shape === "id";

/** Made of words and at most one number, as `plan_Enterprise2027` is. */
function isWordy(id: string): boolean {
  const pieces = id.replace(/^[a-z]+[_-]/, "").match(/[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g) ?? [];
  const words = pieces.filter((piece) => !/\d/.test(piece));
  const isWord = (word: string): boolean => word.length > 1 && /[aeiouy]/i.test(word) && !/[^aeiouy]{5}/i.test(word);
  return pieces.length - words.length <= 1 && words.every(isWord) && !/^[a-f]+$/i.test(words.join(""));
}

const outlineOf = (id: string): string => `${/^[a-z]+[_-]/.exec(id)?.[0]} ${id.replace(/_\d+$/, "").length}`;

/** The days since the epoch that a date may mean, since `3/4/2027` is read in two ways. */
function daysOf(date: string): number[] {
  const [, first, second, year] = /(\d\d?)\/(\d\d?)\/(\d{4})/.exec(date) ?? [];
  const times = year
    ? [Date.UTC(+year, Number(first) - 1, Number(second)), Date.UTC(+year, Number(second) - 1, Number(first))]
    : [Date.parse(/\d{4}-\d\d-\d\d/.exec(date)?.[0] ?? `${date} UTC`)];
  return times.map((time) => time / DAY);
}

/** Whether both dates are the same few days from their own today, in some time zone. */
function isFromToday(recorded: string, sent: string, clocks: Clocks): boolean {
  const zones = Array.from({ length: 27 }, (_, at) => (at - 12) * HOUR);
  return daysOf(sent).some((day, reading) => {
    const before = daysOf(recorded)[reading] ?? Number.NaN;
    return zones.some((zone) => {
      const today = ([from]: During): number => Math.floor((from + zone) / DAY);
      const ahead = day - today(clocks.sent);
      if (!clocks.recorded) return Math.abs(ahead) <= 1 && before < day;
      return Math.abs(ahead) <= 31 && before - today(clocks.recorded) === ahead;
    });
  });
}

/** A time with no zone is read as UTC, and a time of day as one on the first day of the epoch. */
function timeOf({ shape, text }: Value): number {
  if (shape === "epoch") return Number(text) * (/^\d{13}/.test(text) ? 1 : 1000);
  const plain = text.replace(",", ".");
  if (shape === "instant")
    return Date.parse(plain.replace(" ", "T") + (/(Z|:\d\d(\.\d+)?[+-][\d:]+)$/.test(plain) ? "" : "Z"));
  const [hours = 0, minutes = 0, seconds = 0] = plain.split(":").map(Number.parseFloat);
  const hour = /[AP]M/.test(plain) ? (hours % 12) + (plain.includes("P") ? 12 : 0) : hours;
  return hour * HOUR + minutes * MINUTE + seconds * 1000;
}

/** Whether both times were read from a clock, and not chosen. */
function isFromClock(recorded: Value, sent: Value, clocks: Clocks): boolean {
  const [before, time] = [timeOf(recorded), timeOf(sent)];
  const [from, to] = clocks.sent;
  const isDated = sent.shape !== "clock";
  // People and programs choose whole minutes, or a minute's last second.
  const isStamp = (one: number): boolean =>
    one % MINUTE !== 0 && one % MINUTE !== MINUTE - 1000 && one % MINUTE !== MINUTE - 1;
  if (isDated && (isStamp(before) || isStamp(time))) {
    // A scenario's `now` starts the services' clock at the same time in each run.
    const [start, end] = clocks.recorded ?? [0, 10 * MINUTE];
    if (Math.abs(time - before) <= Math.max(end - start, to - from) + SLACK) return true;
    // A dataset may be moved up to the time of its loading, and an agent may count back from the present.
    if (before < time && time > from - 400 * DAY && time < to + SLACK) return true;
  }

  const precision =
    sent.shape === "epoch" || /:\d\d:\d\d/.test(sent.text.replace(/[+-]\d\d:\d\d$/, "")) ? 1000 : MINUTE;
  const isIn = (one: number, [start, end]: During, offset: number): boolean => {
    const since = one - offset - (start - precision - SLACK);
    const elapsed = isDated ? since : ((since % DAY) + DAY) % DAY;
    return elapsed >= 0 && elapsed <= end - start + precision + 2 * SLACK;
  };
  // The offset is a time zone, or a span such as "a day from now". It must be the same in both runs.
  const offset = Math.floor((time - from + precision + SLACK) / QUARTER) * QUARTER;
  if (!isIn(time, clocks.sent, offset)) return false;
  const { recorded: then } = clocks;
  if (!then) return !isDated || (before < time && (isStamp(time) || Math.abs(offset) <= 14 * HOUR));
  // Summer time may have begun or ended in between.
  const shifts = from - then[0] > DAY ? [0, HOUR, -HOUR] : [0];
  return shifts.some((shift) => isIn(before, then, offset + shift));
}

/** Whether two values that differ are what one and the same program would write in two runs. */
export function changesWithRun(recorded: Value, sent: Value, clocks: Clocks): boolean {
  if (recorded.shape !== sent.shape) return false;
  switch (sent.shape) {
    case "uuid":
    case "took":
      return true;
    case "id":
      return outlineOf(recorded.text) === outlineOf(sent.text) && !(isWordy(recorded.text) && isWordy(sent.text));
    case "date":
      return isFromToday(recorded.text, sent.text, clocks);
    default:
      return isFromClock(recorded, sent, clocks);
  }
}
