const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

/** A time, a date, a UUID, a number, or any other word. */
const TOKEN =
  /(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|\d{10}\.\d+|[\w-]+/gi;
/** A time as `toUTCString`, `toString`, `toLocaleString` and `ctime` write it. */
const WRITTEN_TIME =
  /(?:[A-Z][a-z]{2},? )?(?:(?:\d\d? [A-Z][a-z]{2,8} |[A-Z][a-z]{2,8} \d\d?,? |\d\d?\/\d\d?\/)\d{4}(?:,| at)? \d\d?:\d\d:\d\d(?:\s[AP]M)?(?: (?:GMT|UTC))?(?: ?[+-]\d{4})?(?: \([A-Za-z ]+ Time\))?|[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d(?: UTC)? \d{4})/g;
const EPOCH = /^(\d{10}(\.\d+)?|\d{13})$/;
const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/i;
const SLACK_ID = /^[BCDGTU](?=.*\d)(?=.*[A-Z])[A-Z\d]{8,11}$/;

function looksRandom(word: string): boolean {
  const isMixed = (part: string): boolean =>
    part.length >= 12 &&
    ((/\d/.test(part) && /[a-z]/i.test(part)) ||
      (part.match(/[A-Z]/g)?.length ?? 0) * (part.match(/[a-z]/g)?.length ?? 0) > part.length ** 2 / 5);
  return UUID.test(word) || /^sim_\w+_\d+$/.test(word) || word.split(/[_-]/).some(isMixed);
}

/** Made of words and at most one number, as `DISCOUNT20` and `iPhone15ProMax` are. */
function isWordy(token: string): boolean {
  const pieces = token.match(/^[a-z](?=[A-Z])|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g) ?? [];
  const words = pieces.filter((piece) => !/^(\d+|[a-z])$/.test(piece));
  const isWord = (word: string): boolean => /[aeiouy]/i.test(word) && !/[^aeiouy]{4}/i.test(word);
  return (
    words.every(isWord) &&
    words.some((word) => word.length > 3 && /[g-z]/i.test(word)) &&
    pieces.length <= 1 + token.length / 3 &&
    (token.match(/\d+/g)?.length ?? 0) <= 1
  );
}

const prefixOf = (id: string): string => /^[a-z]{1,12}[_-]/.exec(UUID.test(id) ? "" : id)?.[0] ?? "";

/** A text that the agent wrote, or was given. */
export interface AgentText {
  text: string;
  isGiven: boolean;
}

export interface MarkerContext {
  /** Text whose ids and times are the same in every run. */
  pinned: string;
  /** The ids of records that were made. */
  made: string[];
  from: number;
  to: number;
  /** In order. Left out, ids are told apart by their shape alone, as in a snapshot with no version. */
  texts?: AgentText[];
  /** Given from version 3, in which a time keeps its distance from the present in minutes too. */
  offsets?: {
    /** How far the services' clock is ahead of the real one. */
    clockOffset?: number;
    /** The snapshot to be compared with, as text. Only its own distances are looked for. */
    stored?: string;
  };
}

/** In a longer conversation, too many times would lie a whole number of minutes from some moment of it. */
const SHORT_MS = 15_000;

/** What the agent was given before it wrote it, in order. */
function givenTokens(texts: AgentText[]): Set<string> {
  const isGivenFirst = new Map<string, boolean>();
  for (const { text, isGiven } of texts)
    for (const token of text.replace(/\\./g, " ").match(TOKEN) ?? [])
      if (!isGivenFirst.has(token)) isGivenFirst.set(token, isGiven);
  return new Set([...isGivenFirst].flatMap(([token, isGiven]) => (isGiven ? token : [])));
}

/** What the agent wrote without having been given it, and which looks like an id or a time. */
export function changeableWords(texts: AgentText[]): string[] {
  const given = givenTokens(texts);
  const words = new Set(texts.flatMap(({ text }) => text.replace(/\\./g, " ").match(TOKEN) ?? []));
  return [...words].filter(
    (word) => !given.has(word) && (looksRandom(word) || EPOCH.test(word) || /^\d{4}-\d\d-\d\d/.test(word)),
  );
}

/** Gives a function that puts a marker in place of each id and time that would differ in the next run. */
export function markerReplacer({ pinned, made, from, to, texts, offsets }: MarkerContext): (value: unknown) => unknown {
  const kept = new Set(pinned.match(TOKEN));
  // A short number is as likely an amount, and comes from a counter, which repeats.
  const fresh = new Set(made.filter((id) => !/^\d{1,5}$/.test(id)));
  const given = givenTokens(texts ?? []);
  const ids = new Map<string, string>();
  // Slack's ids are never the agent's own invention, so one that it was not given is a constant of its code.
  const isRandom = (token: string): boolean =>
    texts
      ? !isWordy(token) && (looksRandom(token) || (SLACK_ID.test(token) && given.has(token)))
      : looksRandom(token) || SLACK_ID.test(token);
  const found = Map.groupBy(
    [...given].filter((token) => !kept.has(token) && !fresh.has(token) && isRandom(token)),
    prefixOf,
  );

  function minuteMarker(time: number, { clockOffset = 0, stored }: NonNullable<MarkerContext["offsets"]>): string {
    for (const since of new Set([time - from + 1000, time - clockOffset - from + 1000])) {
      const fits = (minutes: number): boolean =>
        since - minutes * MINUTE >= 0 && since - minutes * MINUTE <= to - from + 2000;
      if (fits(0)) return "<time>";
      const own = to - from < SHORT_MS ? [Math.floor(since / MINUTE)] : [];
      const known = stored && [...stored.matchAll(/<time ([+-]\d+)m>/g)].map(([, minutes]) => Number(minutes));
      const minutes = (known || own).find(fits);
      if (minutes !== undefined) return `<time ${minutes > 0 ? "+" : ""}${minutes}m>`;
    }
    return "<other time>";
  }

  /** A time on the minute, or at a day's last second, was chosen, unless it is whole hours from the present. */
  function clockMarker(token: string, time: number): string | undefined {
    const hours = Math.floor((time - from + 1000) / HOUR);
    const isFromNow = time - from + 1000 - hours * HOUR <= to - from + 2000;
    const isChosen = time % MINUTE === 0 || (texts && time % HOUR >= HOUR - 1000);
    if (!isFromNow) return isChosen ? undefined : offsets && !given.has(token) ? minuteMarker(time, offsets) : "<time>";
    return texts && hours !== 0 && !given.has(token) ? `<time ${hours > 0 ? "+" : ""}${hours}h>` : "<time>";
  }

  function markerFor(token: string, date?: string, clock?: string, zone = "Z"): string {
    if (kept.has(token)) return token;
    if (date && clock) return clockMarker(token, Date.parse(`${date}T${clock}${zone}`)) ?? token;
    if (date) return date === new Date(from).toISOString().slice(0, 10) ? "<today>" : token;
    if (EPOCH.test(token)) {
      const time = Number(token) * (/^\d{13}$/.test(token) ? 1 : 1000);
      const marker = Math.abs(time - from) < 400 * DAY && clockMarker(token, time);
      if (marker) return marker;
    }
    if (!fresh.has(token) && !isRandom(token)) return token;
    // Which of the records that it was shown the agent chose is what a snapshot must keep.
    const place = found.get(prefixOf(token))?.indexOf(token) ?? -1;
    if (place >= 0) return `${prefixOf(token)}<found ${place + 1}>`;
    if (!ids.has(token)) ids.set(token, `<id ${ids.size + 1}>`);
    return ids.get(token) ?? token;
  }

  /** Only the present is marked, since any other time in words was chosen. */
  function writtenMarker(written: string): string {
    const time = Date.parse(written.replace(" at ", " ").replace(/\s/g, " "));
    const isNow = [time, time - (offsets?.clockOffset ?? 0)].some((one) => one >= from - 1000 && one <= to + 1000);
    return isNow && !pinned.includes(written) ? "<time>" : written;
  }

  return function withMarkers(value: unknown): unknown {
    if (typeof value === "string") return value.replace(WRITTEN_TIME, writtenMarker).replace(TOKEN, markerFor);
    if (typeof value === "number")
      return withMarkers(String(value)) === String(value) ? value : withMarkers(String(value));
    if (Array.isArray(value)) return value.map(withMarkers);
    if (value === null || typeof value !== "object") return value;
    const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
    return Object.fromEntries(entries.map(([key, inner]) => [key, withMarkers(inner)]));
  };
}
