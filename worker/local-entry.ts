/**
 * The module that the CLI's host gives to workerd, in place of index.ts. It wraps the same built Worker, and manages
 * its Durable Objects' lives where Cloudflare would.
 */
import unsafe from "workerd:unsafe";
import type { Env } from "./env.ts";
import * as worker from "./index.ts";
import { type LocalHostBindings, localHost, mostIdleSimulations } from "./local-host.ts";

export * from "./index.ts";
export default worker.default;

const PUT_OFF_MS = 2000;

/** The ids of the simulations that have ended and are still open, oldest first. */
const idle = new Set<string>();

/**
 * workerd keeps an idle object, and its files, for 10 s, by when a fast run has ended a thousand more, or a report has
 * woken them all for their traces. This eviction is the same graceful one, and fails for an object that has gone already.
 */
function markIdle(id: DurableObjectId, env: Env): void {
  if (idle.add(String(id)).size <= mostIdleSimulations(localHost(env))) return;
  const [oldest = ""] = idle;
  idle.delete(oldest);
  unsafe.evict(env.SIMULATION.get(env.SIMULATION.idFromString(oldest))).catch(() => {});
}

/** The ids of the objects whose alarms were set by this process. */
const armed = new Set<string>();

/**
 * Gives a function that runs an alarm's work. On a host that holds alarms, it puts off those of an earlier process for
 * `serve`. A command that ends in a second would otherwise resume a simulation, and use up its one restart.
 */
function alarmGate(
  { id, storage }: DurableObjectState,
  env: LocalHostBindings,
): (work: () => Promise<void>) => Promise<void> {
  if (!localHost(env)?.holdsAlarms) return (work) => work();
  const setAlarm = storage.setAlarm.bind(storage);
  storage.setAlarm = (...args) => {
    armed.add(String(id));
    return setAlarm(...args);
  };
  return (work) => (armed.has(String(id)) ? work() : setAlarm(Date.now() + PUT_OFF_MS));
}

export class Run extends worker.Run {
  readonly #gate = alarmGate(this.ctx, this.env);

  override alarm(): Promise<void> {
    return this.#gate(() => super.alarm());
  }

  override report(...[position, brief, cost]: Parameters<worker.Run["report"]>): Promise<void> {
    markIdle(this.env.SIMULATION.idFromName(brief.id), this.env as Env);
    return super.report(position, brief, cost);
  }
}

export class Simulation extends worker.Simulation {
  readonly #gate = alarmGate(this.ctx, this.env);
  #hasWorked = false;

  override alarm(): Promise<void> {
    return this.#gate(() => {
      this.#hasWorked = true;
      idle.delete(String(this.ctx.id));
      return super.alarm();
    });
  }

  override trace(): Promise<ReadableStream> {
    if (!this.#hasWorked) markIdle(this.ctx.id, this.env as Env);
    return super.trace();
  }

  override erase(): Promise<void> {
    markIdle(this.ctx.id, this.env as Env);
    return super.erase();
  }
}
