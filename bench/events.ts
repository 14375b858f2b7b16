import { closeSync, openSync, writeSync } from "node:fs";

export const COLUMNS = [
  "@timestamp",
  "client.ip",
  "http.method",
  "url.path",
  "http.status",
  "http.bytes",
  "service",
  "message",
];
export type Event = [string, string, string, string, number, number, string, string];

const STATUSES = [200, 200, 200, 200, 200, 200, 304, 404, 500];
const WORDS = "request served cache miss upstream slow retry user session token expired queue depth high disk".split(
  " ",
);

/** Access log events, the same every time. Times, addresses, paths and messages rarely repeat. */
export function* events(count: number): Generator<Event> {
  let state = 1;
  const below = (limit: number): number => {
    state = (state * 48_271) % 2_147_483_647;
    return state % limit;
  };
  const word = (): string => WORDS[below(WORDS.length)] ?? "";
  for (let at = 0; at < count; at++) {
    yield [
      new Date(1_772_000_000_000 + at * 850).toISOString(),
      `10.${below(4)}.${below(256)}.${below(256)}`,
      below(5) ? "GET" : "POST",
      `/api/${word()}/${below(5000)}`,
      STATUSES[below(STATUSES.length)] ?? 200,
      below(100_000),
      `service-${below(20)}`,
      `${word()} ${word()}, ${word()} ${word()} in ${below(900)} ms`,
    ];
  }
}

export function writeCsv(path: string, count: number): void {
  const file = openSync(path, "w");
  let text = `${COLUMNS}\n`;
  for (const event of events(count)) {
    text += `${event.slice(0, -1)},"${event.at(-1)}"\n`;
    if (text.length < 1e6) continue;
    writeSync(file, text);
    text = "";
  }
  writeSync(file, text);
  closeSync(file);
}
