/**
 * Gives the work a signal that aborts after `ms`, or with `sooner`. The timer of `AbortSignal.timeout` outlives the work,
 * and keeps a Durable Object in memory, and billed, until it goes off.
 */
export async function withTimeout<Result>(
  ms: number,
  work: (signal: AbortSignal) => Promise<Result>,
  sooner?: AbortSignal,
): Promise<Result> {
  const late = new AbortController();
  const timer = setTimeout(
    () => late.abort(new DOMException("The operation was aborted due to timeout", "TimeoutError")),
    ms,
  );
  try {
    return await work(sooner ? AbortSignal.any([sooner, late.signal]) : late.signal);
  } finally {
    clearTimeout(timer);
  }
}
