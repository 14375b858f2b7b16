import { setTimeout as sleep } from "node:timers/promises";
import type { Settled, Unfinished } from "../../core/schema/runner.ts";
import { TIMER_MS } from "../preload/report.ts";
import type { Call, Calls } from "./calls.ts";
import type { Reports, Timer } from "./reports.ts";

const SAMPLE_MS = 25;
/** How much longer than the quiet time `settle` waits for an agent that stays busy. */
const GLANCE_PATIENCE_MS = 5000;
/** An agent that waited this long for a reply, and then answered the user without it, has given it up. */
const GIVEN_UP_MS = 200;
/** A timer of one length that has been set this often is a loop. */
const LOOP_ROUNDS = 2;
/** A loop may be what takes a turn's work from a queue, so its next round is waited for, if that is this near. */
const ROUND_MS = 5000;
/** A stream of events with nothing on it for this long is idle. */
const SILENT_MS = 1000;
/** Even with no quiet time asked for, a call that is setting out must have time to arrive. */
const NO_QUIET_MS = 100;

export interface Watched {
  calls: Calls;
  reports: Pick<Reports, "read" | "timers" | "timersSet" | "beganAt">;
  agent: {
    /** When it was first sent anything. What it began before that is its own routine, and no part of a turn. */
    readonly firstMessageAt: number;
    /** Whether any of its processes has work to do this instant, and the `sleep` commands among them. */
    look(): { isWorking: boolean; sleeps: Timer[] };
  };
  /** When the scenario's time runs out, at the earliest. */
  endsAt: number;
}

/** Waits for what an agent goes on doing after it has replied. */
export class Activity {
  readonly #watched: Watched;
  /** The lengths of the timers that turned out to be loops. */
  readonly #loops = new Set<number>();

  constructor(watched: Watched) {
    this.#watched = watched;
  }

  /**
   * Waits briefly until the agent has been idle for `quietMs` since its last call. Time in which it computes, or waits
   * for a core, does not count, so that a verdict does not depend on how loaded the machine is.
   */
  async settle(quietMs: number): Promise<Settled> {
    const { calls, agent } = this.#watched;
    const deadline = Date.now() + (quietMs > 0 ? quietMs + GLANCE_PATIENCE_MS : 10 * SAMPLE_MS);
    calls.takeStir();
    for (let idleMs = 0; Date.now() < deadline; await sleep(SAMPLE_MS)) {
      if (calls.takeStir() || calls.awaited.length > 0) idleMs = 0;
      else if (agent.look().isWorking) continue;
      else if (idleMs >= quietMs) return { isQuiet: true };
      else idleMs += SAMPLE_MS;
    }
    return { isQuiet: quietMs === 0 };
  }

  /** The same, for as long as the agent's work gets anywhere. Says what it stopped waiting for. */
  async finish(quietMs: number, signal: AbortSignal): Promise<Unfinished> {
    const { calls, agent, reports, endsAt } = this.#watched;
    const startedAt = Date.now();
    // What may never end must leave time for the rest of the conversation.
    const patienceMs = Math.min(TIMER_MS.most, Math.max((endsAt - startedAt) / 2, 500));
    let timers: Timer[] = [];
    let dueAt = 0;
    calls.takeStir();
    for (let idleMs = 0; !signal.aborted; await sleep(SAMPLE_MS)) {
      const now = Date.now();
      const lastNewsAt = Math.max(calls.lastNewsAt, startedAt);
      if (now > lastNewsAt + patienceMs) calls.setPollsAside();
      else if (calls.isRepeating && now > lastNewsAt + quietMs) calls.setPollsAside(this.#routesFromStart());
      if (now > Math.max(calls.lastNewRouteAt, startedAt) + 3 * patienceMs) calls.setEndlessAside();
      for (const call of calls.awaited) call.setAside = this.#whyNotWait(call, startedAt, patienceMs);
      if (calls.takeStir() || calls.awaited.length > 0) {
        idleMs = 0;
        continue;
      }

      const { isWorking, sleeps } = agent.look();
      reports.read();
      const pending = [...reports.timers, ...sleeps];
      if (calls.polled.size > 0 && !calls.isRepeating) this.#learnLoops(pending);
      timers = pending.filter((timer) => !this.#isRoutine(timer));
      const isDue = (timer: Timer): boolean => {
        const { setAt, ms, isInterval } = timer;
        if (setAt + ms > lastNewsAt + patienceMs + 2 * SAMPLE_MS) return false;
        if (!timers.includes(timer)) return ms <= ROUND_MS && setAt <= startedAt + SAMPLE_MS;
        return !isInterval || (ms <= ROUND_MS && (setAt <= lastNewsAt || calls.isRepeating));
      };
      if (quietMs > 0 && pending.some(isDue)) {
        [idleMs, dueAt] = [0, now];
      } else if (isWorking) {
        if (now > Math.max(lastNewsAt, dueAt) + quietMs + 3 * patienceMs)
          return { ...this.#leftOver([]), busy: "it was still computing" };
      } else if (idleMs >= (quietMs || NO_QUIET_MS)) {
        break;
      } else {
        idleMs += SAMPLE_MS;
      }
    }
    // Slow polling is kept in view only by the timers between its calls.
    if (timers.length > 0) calls.setPollsAside();
    return this.#leftOver(quietMs > 0 ? timers : []);
  }

  /** Undefined for as long as the call is worth waiting for. */
  #whyNotWait(call: Call, repliedAt: number, patienceMs: number): Call["setAside"] {
    const waitedMs = Date.now() - Math.max(call.startedAt, repliedAt);
    switch (call.kind) {
      case "ordinary":
        return undefined;
      case "subscription":
        return Date.now() - call.lastByteAt > SILENT_MS || waitedMs > patienceMs ? "nothing" : undefined;
      case "long_poll":
        if (this.#isFromStart(call)) return waitedMs > patienceMs / 2 ? "nothing" : undefined;
        return waitedMs > 1.5 * patienceMs ? "doubt" : undefined;
      case "unanswered":
        if (call.startedAt < repliedAt - GIVEN_UP_MS) return waitedMs > patienceMs / 2 ? "doubt" : undefined;
        // The agent's own timeout may yet come, and it may act on that.
        return waitedMs > 3 * patienceMs ? "busy" : undefined;
    }
  }

  /** Whether the agent set out on this call before any message, although it may have arrived after one. */
  #isFromStart(call: Call): boolean {
    const { calls, reports, agent } = this.#watched;
    reports.read();
    const isFirst = calls.firstCalls.get(call.host) === call;
    return ((isFirst && reports.beganAt.get(call.host)) || call.startedAt) < agent.firstMessageAt;
  }

  #routesFromStart(): Set<string> {
    const firstCalls = [...this.#watched.calls.firstCalls.values()];
    return new Set(firstCalls.flatMap((call) => (this.#isFromStart(call) ? call.route : [])));
  }

  #learnLoops(timers: Timer[]): void {
    const { timersSet } = this.#watched.reports;
    for (const { ms } of timers) if ((timersSet.get(ms)?.size ?? 0) >= LOOP_ROUNDS) this.#loops.add(ms);
  }

  #isRoutineHost(host: string): boolean {
    const { calls, reports, agent } = this.#watched;
    reports.read();
    const times = [calls.firstCalls.get(host)?.startedAt, reports.beganAt.get(host), reports.beganAt.get("*")];
    return times.some((at) => at !== undefined && at < agent.firstMessageAt);
  }

  /** Whether a timer dates from the agent's start, follows one that does, or is part of a known loop. */
  #isRoutine({ setAt, ms }: Timer): boolean {
    const { reports, agent } = this.#watched;
    const follows = (earlier: number): boolean => earlier < agent.firstMessageAt && earlier + ms <= setAt + SAMPLE_MS;
    return setAt < agent.firstMessageAt || this.#loops.has(ms) || [...(reports.timersSet.get(ms) ?? [])].some(follows);
  }

  #leftOver(timers: Timer[]): Unfinished {
    const { calls } = this.#watched;
    this.#learnLoops(timers);
    const open = (why: Call["setAside"]): string[] =>
      [...calls.underWay].flatMap(({ route, setAside }) => (setAside === why ? `${route} had no reply` : []));
    const polls = [...calls.polled].filter(([, host]) => !this.#isRoutineHost(host));
    // In an agent that polls, a short timer is most likely the wait between two polls.
    const least = calls.polled.size > 0 ? TIMER_MS.most : 0;
    const timer = timers.find(({ ms, isInterval }) => ms > least && !isInterval && !this.#loops.has(ms));
    const doubts = [
      ...open("doubt"),
      ...polls.map(([route]) => `it was still polling ${route.slice(0, 120)}`),
      ...(timer ? [`it had a timer of ${timer.ms / 1000} s running`] : []),
    ];
    return { busy: open("busy")[0], doubt: doubts[0] };
  }
}
