import { traitsOf } from "../../core/schema/channel.ts";
import { ACTIONS } from "../../core/schema/evidence.ts";
import type { Unfinished } from "../../core/schema/runner.ts";
import type { AttemptContext } from "./attempt.ts";
import type { Recorder } from "./recorder.ts";
import type { WebhookQueue } from "./webhook-queue.ts";

const SETTLE_MS = 500;
const LAST_WORDS_MS = 100;
const WEBHOOK_ROUNDS = 10;

/** Waits for what an agent goes on doing after its reply, once for each turn. */
export class Settling {
  readonly #context: AttemptContext;
  readonly #webhooks: WebhookQueue;
  readonly #recorder: Recorder;
  #isSettled = false;
  #timeUp?: AbortSignal;

  constructor(context: AttemptContext, webhooks: WebhookQueue, recorder: Recorder) {
    this.#context = context;
    this.#webhooks = webhooks;
    this.#recorder = recorder;
  }

  /** `timeUp` aborts when the scenario's time has run out. */
  beginTurn(timeUp: AbortSignal): void {
    this.#timeUp = timeUp;
    this.#isSettled = false;
  }

  /** Brings the state up to date for a check in mid-conversation. */
  async catchUp(): Promise<void> {
    const { world, sandbox } = this.#context;
    await this.settle(true);
    world.postgres?.take(await sandbox.readDatabase());
  }

  /** When nothing will look at the agent's actions, it is given only the time that the scenario asks for. */
  async settle(doActionsCount: boolean): Promise<void> {
    const { spec, target, cancelled } = this.#context;
    if (this.#isSettled) return;
    this.#isSettled = true;
    const canSayMore = traitsOf(target.actor.channels[0]).speaksUnasked ?? false;
    const quietMs = spec.scenario.settle_ms ?? (doActionsCount ? SETTLE_MS : canSayMore ? LAST_WORDS_MS : 0);
    const isPatient = doActionsCount || canSayMore || quietMs > 0;
    const { busy, doubt } = await this.#wait(quietMs, isPatient).catch((error): Unfinished => {
      if (cancelled.aborted || !this.#timeUp?.aborted) throw error;
      return { busy: "the scenario's timeout_seconds ran out" };
    });
    if (busy) {
      this.#recorder.note(`The agent was still busy when it was checked: ${busy}.`);
      this.#recorder.gap(canSayMore ? [...ACTIONS, "replies"] : ACTIONS, `the agent was still busy: ${busy}`);
    } else if (doubt) {
      this.#recorder.warn(`The agent may not have finished when it was checked: ${doubt}.`);
    }
  }

  async #wait(quietMs: number, isPatient: boolean): Promise<Unfinished> {
    const { sandbox, cancelled } = this.#context;
    const signal = this.#timeUp ? AbortSignal.any([cancelled, this.#timeUp]) : cancelled;
    // What the agent does about one webhook may bring on another.
    for (let round = 0; round < WEBHOOK_ROUNDS; round++) {
      await this.#webhooks.drain();
      // A short wait is enough to notice a crash just after the reply.
      const left = isPatient
        ? await sandbox.finish(quietMs, signal)
        : await sandbox.settle(0, cancelled).then(() => ({}) as Unfinished);
      if (left.busy || !(await this.#webhooks.drain())) return left;
    }
    return { busy: "its webhooks kept bringing on others" };
  }
}
