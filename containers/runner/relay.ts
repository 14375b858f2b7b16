import type { IncomingMessage, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { ENVELOPE_HEADER, openHead, type RequestHead, sealHead } from "../../core/schema/envelope.ts";
import { AgentError } from "./failure.ts";
import { headersOf, pour, send } from "./http.ts";

export interface Destination {
  head: RequestHead;
  url: URL;
  host: string;
  port: number;
}

/** Where an envelope from the Worker is addressed. */
export function destinationOf(request: IncomingMessage): Destination {
  const head = openHead<RequestHead>(request.headers[ENVELOPE_HEADER]);
  if (!head) throw new Error("The request to relay has no envelope.");
  const url = new URL(head.url);
  return { head, url, host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || 80) };
}

/**
 * Puts a request to the agent, and streams its reply back in an envelope. Each has a new connection: one that the
 * agent closed as idle just as it was used again would look like a crash. `onBreak` is waited for before telling of one.
 */
export async function relay(
  request: IncomingMessage,
  response: ServerResponse,
  { head, url, host, port }: Destination,
  onBreak?: () => Promise<unknown>,
): Promise<void> {
  const hungUp = new AbortController();
  response.on("close", () => response.writableEnded || hungUp.abort());
  const beforeBreak = async (): Promise<void> => void (hungUp.signal.aborted || (await onBreak?.()));
  const body = await buffer(request);
  const headers = { host: url.host, ...Object.fromEntries(head.headers) };
  const options = {
    host,
    port,
    method: head.method,
    path: url.pathname + url.search,
    headers,
    agent: false,
    signal: hungUp.signal,
  };
  const reply = await send(options, body.length > 0 ? body : undefined).catch(async (error: NodeJS.ErrnoException) => {
    await beforeBreak();
    throw new AgentError(`The connection to the agent broke before it replied (${error.code ?? error.message}).`);
  });
  response.writeHead(200, sealHead({ status: reply.statusCode ?? 0, headers: headersOf(reply) })).flushHeaders();
  await pour(reply, response, { beforeBreak });
}
