/**
 * Keeps agents that need a port of the host from running at the same time. Whether an agent does is known only once
 * one has started, so until then they start one at a time.
 */
export class PortLock {
  #line: Promise<void> = Promise.resolve();
  readonly #shareable = new Set<string>();

  /** Waits for a turn, and gives the function that ends it. */
  async enter(kind: string): Promise<() => void> {
    if (this.#shareable.has(kind)) return () => {};
    const before = this.#line;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#line = promise;
    await before;
    if (this.#shareable.has(kind)) resolve();
    return resolve;
  }

  /** Agents of this kind take the port that they are given. */
  allowTogether(kind: string): void {
    this.#shareable.add(kind);
  }
}
