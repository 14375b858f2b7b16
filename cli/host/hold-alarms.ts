/**
 * The source of an entry module that wraps the Worker, so that only the alarms set in this process go off. The rest are
 * put off for `serve`. A command that ends in a second would otherwise resume a simulation, and use up its one restart.
 */
export function holdingAlarms(classNames: string[]): string {
  return `
import * as worker from "./index.js";
export * from "./index.js";
export default worker.default;

const armed = new Set();
function held(Base) {
  if (!Base.prototype.alarm) return Base;
  return class extends Base {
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
}
${classNames.map((name) => `export const ${name} = held(worker.${name});`).join("\n")}
`;
}
