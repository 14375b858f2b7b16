/** Closing an object's database is a wait for the disk, so the last few stay open if the limit on files allows. */
const MOST_IDLE = 100;

/**
 * workerd keeps an idle object, and its files, for 10 s, by when a fast run has ended a thousand more, or a report has
 * woken them all for their traces. This eviction is the same graceful one, and fails for an object that has gone already.
 */
const EVICTING = `
import unsafe from "workerd:unsafe";
const idle = new Set();
function rest(id, { SIMULATION, LOCAL_OPEN_FILES }) {
  if (idle.add(String(id)).size <= Math.min(${MOST_IDLE}, LOCAL_OPEN_FILES / 20 || Infinity)) return;
  const [oldest] = idle;
  idle.delete(oldest);
  unsafe.evict(SIMULATION.get(SIMULATION.idFromString(oldest))).catch(() => {});
}
classes.Run = class extends classes.Run {
  report(position, brief, cost) {
    rest(this.env.SIMULATION.idFromName(brief.id), this.env);
    return super.report(position, brief, cost);
  }
};
classes.Simulation = class extends classes.Simulation {
  #hasWorked = false;
  alarm(info) {
    this.#hasWorked = true;
    idle.delete(String(this.ctx.id));
    return super.alarm(info);
  }
  trace() {
    if (!this.#hasWorked) rest(this.ctx.id, this.env);
    return super.trace();
  }
  erase() {
    rest(this.ctx.id, this.env);
    return super.erase();
  }
};`;

/**
 * Only the alarms set in this process go off, and the rest are put off for `serve`. A command that ends in a second would
 * otherwise resume a simulation, and use up its one restart.
 */
const HOLDING_ALARMS = `
const armed = new Set();
for (const [name, Base] of Object.entries(classes)) {
  if (!Base.prototype.alarm) continue;
  classes[name] = class extends Base {
    #putOff;
    constructor(ctx, env) {
      super(ctx, env);
      const setAlarm = ctx.storage.setAlarm.bind(ctx.storage);
      this.#putOff = () => setAlarm(Date.now() + 2000);
      ctx.storage.setAlarm = (...args) => {
        armed.add(String(ctx.id));
        return setAlarm(...args);
      };
    }
    alarm(info) {
      return armed.has(String(this.ctx.id)) ? super.alarm(info) : this.#putOff();
    }
  };
}`;

/** The source of the module that wraps the Worker locally, and manages its Durable Objects' lives. */
export function entryModule(classNames: string[], holdsAlarms: boolean): string {
  return `
import * as worker from "./index.js";
export * from "./index.js";
export default worker.default;
const classes = { ${classNames.map((name) => `${name}: worker.${name}`)} };
${EVICTING}
${holdsAlarms ? HOLDING_ALARMS : ""}
export const { ${classNames} } = classes;
`;
}
