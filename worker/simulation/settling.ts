import type { Setting } from "./attempt.ts";
import type { Courier } from "./courier.ts";
import type { Recorder } from "./recorder.ts";

const SETTLE_MS = 500;
const WEBHOOK_ROUNDS = 10;

/** Waits for what an agent goes on doing after its reply, once for each turn. */
export class Settling {
  readonly #setting: Setting;
  readonly #courier: Courier;
  readonly #recorder: Recorder;
  #isSettled = false;

  constructor(setting: Setting, courier: Courier, recorder: Recorder) {
    this.#setting = setting;
    this.#courier = courier;
    this.#recorder = recorder;
  }

  /** `timeUp` aborts when the scenario's time has run out. */
  beginTurn(_timeUp: AbortSignal): void {
    this.#isSettled = false;
  }

  /** Brings the state up to date for a check in mid-conversation. */
  async catchUp(): Promise<void> {
    const { world, sandbox } = this.#setting;
    await this.settle(true);
    world.postgres?.take(await sandbox.readDatabase());
  }

  /** When nothing will look at the agent's deeds, it is given only the time that the scenario asks for. */
  async settle(doDeedsCount: boolean): Promise<void> {
    const { spec, sandbox, cancelled } = this.#setting;
    if (this.#isSettled) return;
    this.#isSettled = true;
    const quietMs = spec.scenario.settle_ms ?? (doDeedsCount ? SETTLE_MS : 0);
    let isQuiet = false;
    // What the agent does about one webhook may bring on another.
    for (let round = 0; round < WEBHOOK_ROUNDS && !isQuiet; round++) {
      await this.#courier.drain();
      if (!(await sandbox.settle(quietMs, cancelled))) break;
      isQuiet = !(await this.#courier.drain());
    }
    if (!isQuiet) this.#recorder.note("The agent was still busy when it was checked.");
  }
}
