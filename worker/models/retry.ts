import type { ResponseHead } from "../../core/schema/envelope.ts";
import type { ProxiedReply } from "../http/pass-through.ts";

const RETRIES = 2;
const LONGEST_WAIT_MS = 60_000;

export const isOutage = (status: number): boolean => status === 429 || status >= 500;

/** How long the provider asks us to wait, in seconds or as a date, or else a second that doubles. */
export function waitFor({ headers }: ResponseHead, retry: number, now: number): number {
  const asked = headers.find(([name]) => name === "retry-after")?.[1] ?? "";
  const ms = /^\d+(\.\d+)?$/.test(asked) ? Number(asked) * 1000 : Date.parse(asked) - now;
  return Number.isNaN(ms) ? 1000 * 2 ** retry : Math.max(0, ms);
}

/** Sends the agent's model call again while its provider is busy or down, and gives the last reply. */
export async function persistently(
  send: () => Promise<ProxiedReply>,
  signal: AbortSignal,
  onRetry: (status: number) => void,
): Promise<ProxiedReply> {
  for (let retry = 0; ; retry++) {
    const proxied = await send();
    const wait = waitFor(proxied.head, retry, Date.now());
    if (!isOutage(proxied.head.status) || retry === RETRIES || wait > LONGEST_WAIT_MS) return proxied;
    await new Response(proxied.body).arrayBuffer();
    onRetry(proxied.head.status);
    await scheduler.wait(wait, { signal });
  }
}
