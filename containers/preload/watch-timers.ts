import timers from "node:timers";
import { TIMER_MS } from "./report.ts";
import { tell } from "./tell.ts";

const LOOK_MS = 50;

interface Pending {
  setAt: number;
  ms: number;
  isInterval: boolean;
  isLive(): boolean;
}

/** A timer that only breaks something off, such as a request or a pool's idle connection, starts no work. */
function isDeadline(callback: unknown): boolean {
  const source = String(callback);
  if (/await|then\(|fetch/.test(source)) return false;
  const isUpkeep = source.length < 400 && /\bidle\b|keep.?alive/i.test(source);
  return isUpkeep || (source.length < 160 && /\b(abort|reject|destroy|\w*Error)\(/.test(source));
}

/** Whether the agent's own source, and no library or bundle, is setting a timer that runs code of its own. */
function isOwnWork(callback: unknown, trap: (...args: never[]) => unknown): boolean {
  const source = String(callback);
  const isCleanUp = source.length < 160 && /\.(delete|clear|close|end|exit)\(/.test(source);
  // One that only settles a promise is most likely the loser of a race.
  const onlySettles = /^\(\) ?=> ?\{? ?([rj]|no|ok|res|rej|resolve|done|fail)\([^()]*\);? ?\}?$/.test(
    source.replace(/\s+/g, " "),
  );
  if (source.includes("[native code]") || !/\w\(/.test(source) || isCleanUp || onlySettles) return false;
  const holder = { stack: "" };
  Error.captureStackTrace(holder, trap);
  const caller = String(holder.stack).split("\n")[1] ?? "";
  return /:\d+:\d{1,3}\)?$/.test(caller) && !/node_modules|node:|[\\/](\.next|dist|build)[\\/]/.test(caller);
}

/** Tells the runner of this process's timers, since it may act when one goes off. */
export function watchTimers(): void {
  const { setInterval, clearInterval, setTimeout } = timers;
  const from = `${process.pid} ${Math.random()}`;
  let pending: Pending[] = [];
  let told = "[]";
  let looking: NodeJS.Timeout | undefined;

  function look(): void {
    pending = pending.filter((timer) => timer.isLive());
    const waited = pending.slice(0, 100).map(({ setAt, ms, isInterval }): [number, number, boolean] => {
      const ticks = isInterval ? Math.floor((Date.now() - setAt) / ms) : 0;
      return [setAt + ticks * ms, ms, isInterval];
    });
    if (JSON.stringify(waited) !== told) tell({ type: "timers", from, timers: waited });
    told = JSON.stringify(waited);
    if (pending.length > 0) return;
    clearInterval(looking);
    looking = undefined;
  }

  const isShort = (ms: unknown): boolean => Number(ms) >= TIMER_MS.least && Number(ms) <= TIMER_MS.most;
  function add(ms: unknown, isLive: () => boolean, isInterval = false): void {
    pending.push({ setAt: Date.now(), ms: Number(ms), isInterval, isLive });
    looking ??= setInterval(look, LOOK_MS).unref();
  }
  const isSet = (timer: NodeJS.Timeout): boolean => !(timer as { _destroyed?: boolean })._destroyed;
  const keepsAlive = (timer: NodeJS.Timeout): boolean => timer.hasRef() && isSet(timer);

  // A proxy keeps the function's name and what `util.promisify` looks for.
  function watched<Start extends (...args: never[]) => unknown>(
    start: Start,
    onStart: (started: ReturnType<Start>, args: unknown[], isOwn: () => boolean) => unknown,
  ): Start {
    function apply(target: Start, self: unknown, args: unknown[]): unknown {
      const started = Reflect.apply(target, self, args) as ReturnType<Start>;
      return onStart(started, args, () => isOwnWork(args[0], apply)) ?? started;
    }
    return new Proxy(start, { apply });
  }

  const isNotable = (ms: unknown): boolean => Number(ms) >= TIMER_MS.least && Number(ms) <= TIMER_MS.doubtful;
  const timeout = watched(setTimeout, (timer, [callback, ms], isOwn) => {
    if (!isNotable(ms) || isDeadline(callback)) return;
    if (isOwn()) add(ms, () => isSet(timer));
    else if (isShort(ms)) add(ms, () => keepsAlive(timer));
  });
  let hasToldOfInterval = false;
  const interval = watched(setInterval, (timer, [, ms]) => {
    const at = Date.now();
    if (isShort(ms)) add(ms, () => keepsAlive(timer), true);
    if (hasToldOfInterval || Number(ms) > TIMER_MS.most) return;
    // A library's housekeeping is unreferenced as soon as it has been set.
    process.nextTick(() => {
      if (hasToldOfInterval || !keepsAlive(timer)) return;
      hasToldOfInterval = true;
      tell({ type: "began", host: "*", at });
    });
  });
  for (const holder of [globalThis, timers]) Object.assign(holder, { setTimeout: timeout, setInterval: interval });

  const promises: typeof import("node:timers/promises") = require("node:timers/promises");
  const sleep = watched(promises.setTimeout, (slept, [ms, , options]) => {
    const { ref = true, signal } = (options ?? {}) as { ref?: boolean; signal?: AbortSignal };
    const dueAt = Date.now() + Number(ms);
    if (ref && isShort(ms)) add(ms, () => Date.now() < dueAt && !signal?.aborted);
    return slept;
  });
  Object.assign(promises, { setTimeout: sleep });
}
