import {
  ENVELOPE_HEADER,
  type HeaderList,
  openHead,
  type RequestHead,
  type ResponseHead,
  sealHead,
} from "../../core/schema/envelope.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";

export interface Body {
  /** The body, or its start. */
  bytes: Uint8Array;
  size: number;
}

export type Outbound = RequestHead & Body;

/** One request of the agent with its reply, as they were on the wire. */
export interface Exchange {
  at: number;
  request: Outbound;
  response: ResponseHead & Body;
}

export async function readEnvelope(envelope: Request): Promise<Outbound> {
  const head = openHead<RequestHead>(envelope.headers.get(ENVELOPE_HEADER) || undefined);
  if (!head) throw new SoundstageError("invalid", `The request has no ${ENVELOPE_HEADER} header.`);
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of envelope.body ?? []) {
    size += chunk.length;
    if (size > LIMITS.agentRequest.most) {
      const { host } = new URL(head.url);
      throw new SoundstageError("too_large", `The agent sent ${host} a request of over ${LIMITS.agentRequest.stated}.`);
    }
    chunks.push(chunk);
  }
  // Not a Buffer, whose `slice` does not copy and whose memory may be shared.
  return { ...head, bytes: new Uint8Array(Buffer.concat(chunks)), size };
}

export async function buffered(response: Response): Promise<ResponseHead & Body> {
  const bytes = new Uint8Array(await response.arrayBuffer());
  const headers: HeaderList = [...response.headers].filter(([name]) => name !== "content-length");
  if (bytes.length > 0) headers.push(["content-length", String(bytes.length)]);
  return { status: response.status, headers, bytes, size: bytes.length };
}

export function inEnvelope({ status, headers, delayMs, isDropped }: ResponseHead, body: BodyInit | null): Response {
  return new Response(body, { headers: sealHead({ status, headers, delayMs, isDropped }) });
}

export const isUpgrade = ({ headers }: Outbound): boolean =>
  headers.some(([name, value]) => name === "upgrade" && /websocket/i.test(value));
