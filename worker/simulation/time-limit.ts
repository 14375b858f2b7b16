/** The time that an agent has for a whole conversation. It stands still while our own models think. */
export class TimeLimit {
  readonly #timeUp = new AbortController();
  readonly signal = this.#timeUp.signal;
  #leftMs: number;
  #since = 0;
  #timer?: number;

  constructor(seconds: number) {
    this.#leftMs = seconds * 1000;
    this.#start();
  }

  stop(): void {
    clearTimeout(this.#timer ?? null);
    this.#leftMs -= Date.now() - this.#since;
  }

  async without<Result>(work: () => Promise<Result>): Promise<Result> {
    this.stop();
    try {
      return await work();
    } finally {
      this.#start();
    }
  }

  #start(): void {
    this.#since = Date.now();
    this.#timer = Number(setTimeout(() => this.#timeUp.abort(), Math.max(0, this.#leftMs)));
  }
}
