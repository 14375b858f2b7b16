import { createHash } from "node:crypto";
import type { ResponseHead } from "../../core/schema/envelope.ts";

/** So much of a body is enough to tell one call from another. */
const COMPARED_BYTES = 16_384;
/** A call that comes this often with nothing new is polling. Failures get longer, since they are retried. */
const REPEATS = { answered: 3, failed: 10 };
/** A route that is called this often, and for long with no other beside it, would be called for ever. */
const ENDLESS_CALLS = 10;
/** An injected delay this long stands for no reply at all. */
const NEVER_MS = 300_000;
const CLOCK_READING = /\d{4}-\d\d-\d\d[T ][\d:.%A]+|\b1\d{9}(\d{3})?(\.\d+)?\b/g;

const digest = (text: string): string => createHash("sha1").update(text.replace(CLOCK_READING, "")).digest("base64");

/** One outbound call of the agent. */
export class Call {
  readonly startedAt = Date.now();
  /** The method, host and path, or a statement's text. */
  readonly route: string;
  readonly host: string;
  head?: ResponseHead;
  lastByteAt = this.startedAt;
  /** It is no longer waited for, and this is what that leaves open. */
  setAside?: "busy" | "doubt" | "nothing";
  sent: string;
  received = "";

  constructor(route: string, host: string, query = "") {
    this.route = route;
    this.host = host;
    this.sent = query;
  }

  take(side: "sent" | "received", chunk: Buffer): void {
    this.lastByteAt = Date.now();
    if (this[side].length < COMPARED_BYTES) this[side] += chunk.toString("latin1", 0, COMPARED_BYTES);
  }

  /** What its reply waits for, which decides how long it is worth waiting for the reply. */
  get kind(): "unanswered" | "subscription" | "long_poll" | "ordinary" {
    const { delayMs = 0, headers = [] } = this.head ?? {};
    if (delayMs >= NEVER_MS) return "unanswered";
    if (delayMs > 0 || !this.route.startsWith("GET ")) return "ordinary";
    const isStream = headers.some(([name, value]) => /^content-type$/i.test(name) && value.includes("event-stream"));
    return isStream ? "subscription" : "long_poll";
  }
}

interface History {
  requests: Map<string, number>;
  lastReply?: string;
  sameReplies: number;
  host: string;
  count: number;
}

/** Keeps count of an agent's calls, to tell work that gets somewhere from polling that would go on for ever. */
export class Calls {
  readonly underWay = new Set<Call>();
  /** The routes that are no longer waited for, each with its host. */
  readonly polled = new Map<string, string>();
  /** The first call to each host. */
  readonly firstCalls = new Map<string, Call>();
  /** When a call last ended that was no mere repeat. */
  lastNewsAt = 0;
  /** When a route was last called for the first time. */
  lastNewRouteAt = 0;
  /** Routes that count as polled although each call differs, as a heartbeat's does. */
  readonly #endless = new Set<string>();
  readonly #histories = new Map<string, History>();
  /** The routes that were repeated since the last news. */
  readonly #repeated = new Map<string, string>();
  #hasStirred = false;

  /** A connection was opened, so a call is likely to follow. */
  stir(): void {
    if (this.polled.size === 0) this.#hasStirred = true;
  }

  begin(call: Call): Call {
    this.underWay.add(call);
    if (!this.firstCalls.has(call.host)) this.firstCalls.set(call.host, call);
    return call;
  }

  end(call: Call): void {
    this.underWay.delete(call);
    const history = this.#histories.get(call.route) ?? {
      requests: new Map<string, number>(),
      sameReplies: 0,
      host: call.host,
      count: 0,
    };
    if (history.count++ === 0) this.lastNewRouteAt = Date.now();
    this.#histories.set(call.route, history);
    const [request, reply] = [digest(call.sent), call.received ? digest(call.received) : undefined];
    const sameRequests = (history.requests.get(request) ?? 0) + 1;
    history.requests.set(request, sameRequests);
    history.sameReplies = reply && reply === history.lastReply ? history.sameReplies + 1 : 1;
    history.lastReply = reply;

    const { status = 200, isDropped } = call.head ?? {};
    const hasFailed = isDropped || status === 429 || status >= 500;
    const isRepeat = Math.max(sameRequests, history.sameReplies) >= REPEATS[hasFailed ? "failed" : "answered"];
    if (isRepeat || this.#endless.has(call.route)) {
      this.#repeated.set(call.route, call.host);
      this.#hasStirred ||= !this.polled.has(call.route);
      return;
    }
    this.#repeated.clear();
    this.lastNewsAt = Date.now();
    this.#hasStirred = true;
  }

  /** Stops waiting for the routes that have only been repeated, or for those of them that are `among` these. */
  setPollsAside(among?: Set<string>): void {
    for (const [route, host] of this.#repeated) if (!among || among.has(route)) this.polled.set(route, host);
  }

  /** Stops waiting for the routes that are called on and on, whatever they carry. */
  setEndlessAside(): void {
    for (const [route, { host, count }] of this.#histories) {
      if (count < ENDLESS_CALLS) continue;
      this.#endless.add(route);
      this.polled.set(route, host);
    }
  }

  /** Whether the latest calls were repeats that are still waited for. */
  get isRepeating(): boolean {
    return [...this.#repeated.keys()].some((route) => !this.polled.has(route));
  }

  /** The calls under way that are still waited for. */
  get awaited(): Call[] {
    return [...this.underWay].filter((call) => {
      const isNew = call.head?.delayMs && !this.#histories.get(call.route)?.requests.has(digest(call.sent));
      return !call.setAside && (isNew || !this.polled.has(call.route));
    });
  }

  /** Whether a call that counts has ended, or a connection has opened, since this was last asked. */
  takeStir(): boolean {
    const hasStirred = this.#hasStirred;
    this.#hasStirred = false;
    return hasStirred;
  }
}
