import type { IncomingMessage, RequestOptions, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { TLSSocket } from "node:tls";
import { ENVELOPE_HEADER, openHead, type ResponseHead, sealHead } from "../../core/schema/envelope.ts";
import type { Call } from "./calls.ts";
import { headersOf, pour, send } from "./http.ts";

/** The URL a caught request was meant for. A client that takes us for its proxy gives the whole of it. */
export function intendedUrl(request: IncomingMessage): string {
  const target = request.url ?? "/";
  if (!target.startsWith("/")) return target;
  return `${request.socket instanceof TLSSocket ? "https" : "http"}://${request.headers.host}${target}`;
}

/**
 * Hands a request to the Worker in an envelope and streams the answer back. Resolves once the answer has begun, and
 * rejects, having told the caller, if the Worker never gave one. `call` is told what passes.
 */
export async function sendUp(
  uplink: RequestOptions,
  request: IncomingMessage,
  response: ServerResponse,
  call?: Call,
): Promise<void> {
  try {
    const envelope = sealHead({
      method: request.method ?? "GET",
      url: intendedUrl(request),
      headers: headersOf(request),
    });
    const sending = send({ ...uplink, method: "POST", headers: { ...uplink.headers, ...envelope } }, request);
    request.on("data", (chunk: Buffer) => call?.take("sent", chunk));
    const reply = await sending;
    const head = openHead<ResponseHead>(reply.headers[ENVELOPE_HEADER]);
    if (!head) throw new Error(`the Worker answered ${reply.statusCode}: ${(await text(reply)).slice(0, 300)}`);
    if (call) call.head = head;
    void deliver(head, reply, response, (chunk) => call?.take("received", chunk));
  } catch (error) {
    response.writeHead(502, { "content-type": "text/plain" }).end(`Soundstage could not route this request: ${error}`);
    throw error;
  }
}

async function deliver(
  head: ResponseHead,
  reply: IncomingMessage,
  response: ServerResponse,
  onChunk: (chunk: Buffer) => void,
): Promise<void> {
  if (head.delayMs && !response.destroyed) {
    const hungUp = new AbortController();
    response.once("close", () => hungUp.abort());
    await sleep(head.delayMs, undefined, { signal: hungUp.signal }).catch(() => {});
  }
  if (!head.isDropped) return pour(reply, response.writeHead(head.status, head.headers.flat()), { onChunk });
  reply.resume();
  response.destroy();
}

/** Puts a request of the runner's own to the egress router, and gives the reply's text. */
export async function askRouter(uplink: RequestOptions, url: string, body: unknown): Promise<string> {
  const headers = { ...uplink.headers, ...sealHead({ method: "POST", url, headers: [] }) };
  const reply = await send({ ...uplink, method: "POST", headers }, JSON.stringify(body));
  const answer = await text(reply);
  if (!reply.headers[ENVELOPE_HEADER])
    throw new Error(`the Worker answered ${reply.statusCode}: ${answer.slice(0, 300)}`);
  return answer;
}
