/**
 * One HTTP message carried inside another, between the runner and the Worker. The inner message's head travels in a
 * header and its body as plain bytes. So no hop rewrites it, a GET can have a body, and a reply without the header is
 * known to come from a hop and not from the far end.
 */
export const ENVELOPE_HEADER = "x-soundstage-envelope";

/** The host that a container's runner sends envelopes to. Only the container's outbound handler answers for it. */
export const UPLINK_HOST = "uplink.soundstage.internal";

export type HeaderList = [name: string, value: string][];

export interface RequestHead {
  method: string;
  url: string;
  headers: HeaderList;
}

export interface ResponseHead {
  status: number;
  headers: HeaderList;
  /** Faults for the runner to act out: a wait, and then a broken connection in place of the reply. */
  delayMs?: number;
  isDropped?: boolean;
}

const PER_CONNECTION = new Set([
  "connection",
  "expect",
  "keep-alive",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
]);

export function sealHead<Head extends RequestHead | ResponseHead>(head: Head): Record<string, string> {
  const headers = head.headers.filter(([name]) => !PER_CONNECTION.has(name.toLowerCase()));
  return {
    [ENVELOPE_HEADER]: encodeURIComponent(JSON.stringify({ ...head, headers })),
    "content-type": "application/octet-stream",
  };
}

export function openHead<Head extends RequestHead | ResponseHead>(sealed: unknown): Head | undefined {
  return typeof sealed === "string" ? JSON.parse(decodeURIComponent(sealed)) : undefined;
}
