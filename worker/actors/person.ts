import type { Cue, Prompted } from "../../core/schema/api/runs.ts";
import { withTimeout } from "../http/with-timeout.ts";

const PATIENCE_MS = 30 * 60_000;

/** Someone who speaks for the actors of an interactive run, through the API. */
export class Person {
  #waiting?: { prompt: Prompted; answer(cue: Cue): void };

  get prompt(): Prompted | undefined {
    return this.#waiting?.prompt;
  }

  ask(prompt: Prompted, cancelled: AbortSignal): Promise<Cue> {
    return withTimeout(PATIENCE_MS, (signal) => this.#wait(prompt, signal), cancelled);
  }

  #wait(prompt: Prompted, signal: AbortSignal): Promise<Cue> {
    return new Promise<Cue>((answer, reject) => {
      const giveUp = (): void => reject(new Error("No one answered for the user within 30 minutes."));
      if (signal.aborted) giveUp();
      signal.addEventListener("abort", giveUp, { once: true });
      this.#waiting = { prompt, answer };
    }).finally(() => {
      this.#waiting = undefined;
    });
  }

  /** Says why the cue cannot be taken, if it cannot. */
  give(cue: Cue): string | undefined {
    if (this.#waiting?.prompt.transcript.length !== cue.after) return "The simulation is not waiting at that point.";
    if (cue.action === "model" && !this.#waiting.prompt.has_model)
      return "There is no model to speak; set SOUNDSTAGE_MODEL.";
    this.#waiting.answer(cue);
    this.#waiting = undefined;
    return undefined;
  }
}
