import type { IncomingMessage, RequestOptions, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { TLSSocket } from "node:tls";
import { ENVELOPE_HEADER, openHead, type ResponseHead, sealHead } from "../../worker/schema/envelope.ts";
import { headersOf, pour, send } from "./http.ts";

/** The URL a caught request was meant for. A client that takes us for its proxy gives the whole of it. */
export function intendedUrl(request: IncomingMessage): string {
  const target = request.url ?? "/";
  if (!target.startsWith("/")) return target;
  return `${request.socket instanceof TLSSocket ? "https" : "http"}://${request.headers.host}${target}`;
}

/**
 * Hands a request to the Worker in an envelope and streams the answer back. Resolves once the answer has begun, and
 * rejects, having told the caller, if the Worker never gave one.
 */
export async function sendUp(
  uplink: RequestOptions,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    const envelope = sealHead({
      method: request.method ?? "GET",
      url: intendedUrl(request),
      headers: headersOf(request),
    });
    const reply = await send({ ...uplink, method: "POST", headers: { ...uplink.headers, ...envelope } }, request);
    const head = openHead<ResponseHead>(reply.headers[ENVELOPE_HEADER]);
    if (!head) throw new Error(`the Worker answered ${reply.statusCode}: ${(await text(reply)).slice(0, 300)}`);
    response.writeHead(head.status, head.headers.flat());
    void pour(reply, response);
  } catch (error) {
    response.writeHead(502, { "content-type": "text/plain" }).end(`Soundstage could not route this request: ${error}`);
    throw error;
  }
}
