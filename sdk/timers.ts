import { createHook } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";

/** A longer timer is as likely a time limit that nobody cleared, so it is not waited for. */
const LONGEST_MS = 2000;
const LOOK_MS = 10;
/** How many timers may each set the next. A heartbeat would do so for ever. */
const ROUNDS = 3;

/** Node has no public way to ask a timer for its delay, or whether it has fired. */
type Timer = NodeJS.Timeout & { _idleTimeout?: number; _repeat?: number | null; _destroyed?: boolean };

const isDue = (timer: Timer): boolean => timer._destroyed === false && timer.hasRef() && !timer._repeat;

/** The short timers that an agent has set, any of which may yet call a tool. */
export class Timers {
  readonly #set = new Set<Timer>();
  readonly #hook;

  constructor(isAgents: () => boolean) {
    this.#hook = createHook({
      init: (_id, type, _trigger, timer: Timer) => {
        if (type === "Timeout" && (timer._idleTimeout ?? 0) <= LONGEST_MS && isAgents()) this.#set.add(timer);
      },
    });
  }

  watch(): void {
    this.#hook.enable();
  }

  stop(): void {
    this.#hook.disable();
  }

  /** Waits until they have fired, and after each round for what they began. */
  async drain(settle: () => Promise<void>): Promise<void> {
    const until = performance.now() + LONGEST_MS;
    for (let round = 0; round < ROUNDS && performance.now() < until; round++) {
      const due = [...this.#set].filter(isDue);
      this.#set.clear();
      if (due.length === 0) return;
      // A timer that is refreshed again and again never fires.
      for (let looks = LONGEST_MS / LOOK_MS; looks >= 0 && due.some(isDue); looks--) await sleep(LOOK_MS);
      await settle();
    }
  }
}
