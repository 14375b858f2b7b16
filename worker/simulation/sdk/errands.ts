import type { Errand, ErrandAnswer, Pull } from "../../../core/schema/api/sdk.ts";

const LONG_POLL_MS = 10_000;
const SILENCE_MS = 60_000;

/** The test's process has stopped asking for errands. */
export class ProcessGone extends Error {}

/** The connection to a test's process, which a Worker cannot call: it pulls each errand, and keeps pulling while it works. */
export class Errands {
  readonly #silenceMs: number;
  readonly #pullers = new Set<() => void>();
  #open?: { errand: Errand; take(answer: ErrandAnswer): void; watch(): void };
  #count = 0;
  #isOver = false;

  constructor(silenceMs = SILENCE_MS) {
    this.#silenceMs = silenceMs;
  }

  ask(errand: Omit<Errand, "number">, signal: AbortSignal): Promise<ErrandAnswer> {
    const { promise, resolve, reject } = Promise.withResolvers<ErrandAnswer>();
    const giveUp = (): void => reject(signal.reason);
    let timer: number | null = null;
    const watch = (): void => {
      clearTimeout(timer);
      timer = Number(
        setTimeout(() => reject(new ProcessGone("The test's process stopped answering.")), this.#silenceMs),
      );
    };
    if (signal.aborted) return Promise.reject(signal.reason);
    signal.addEventListener("abort", giveUp);
    watch();
    this.#open = { errand: { ...errand, number: ++this.#count }, take: resolve, watch };
    this.#wake();
    return promise.finally(() => {
      clearTimeout(timer);
      signal.removeEventListener("abort", giveUp);
      this.#open = undefined;
    });
  }

  /** Waits a while for an errand later than `after`. */
  async pull(after: number): Promise<Pull> {
    const later = (): Errand | undefined => (this.#count > after ? this.#open?.errand : undefined);
    this.#open?.watch();
    if (!later() && !this.#isOver) {
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = setTimeout(resolve, LONG_POLL_MS);
      this.#pullers.add(resolve);
      await promise;
      this.#pullers.delete(resolve);
      clearTimeout(timer);
    }
    return { errand: later(), is_over: this.#isOver };
  }

  /** An answer that comes twice, or too late, is dropped. */
  give(answer: ErrandAnswer): void {
    if (this.#open?.errand.number === answer.number) this.#open.take(answer);
  }

  close(): void {
    this.#isOver = true;
    this.#wake();
  }

  #wake(): void {
    for (const wake of this.#pullers) wake();
  }
}
