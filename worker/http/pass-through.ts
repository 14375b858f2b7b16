import type { ResponseHead } from "../../core/schema/envelope.ts";
import type { Body, Outbound } from "./exchange.ts";

const KEPT_BYTES = 256 * 1024;

export interface ProxiedReply {
  head: ResponseHead;
  body: BodyInit | null;
  /** The start of the reply, once it has ended or one side has broken it off. */
  finished: Promise<Body & { brokenBy?: "host" | "sandbox" }>;
}

/** Sends a request to the real host, and streams the reply back byte for byte: still compressed, redirects unfollowed. */
export async function passThrough(
  { method, url, headers, bytes }: Outbound,
  signal: AbortSignal,
  keptBytes = KEPT_BYTES,
): Promise<ProxiedReply> {
  const response = await fetch(url, {
    method,
    headers: headers.filter(([name]) => !["host", "content-length", "upgrade", "http2-settings"].includes(name)),
    body: bytes.length > 0 ? bytes : undefined,
    redirect: "manual",
    encodeResponseBody: "manual",
    signal,
  });
  const head = { status: response.status, headers: [...response.headers] };
  if (!response.body) return { head, body: null, finished: Promise.resolve({ bytes: new Uint8Array(), size: 0 }) };

  const kept: Uint8Array[] = [];
  let size = 0;
  const source = response.body.getReader();
  const { promise: ended, resolve: end } = Promise.withResolvers<"host" | "sandbox" | undefined>();
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await source.read().catch((error) => {
        end("host");
        throw error;
      });
      if (done) {
        end(undefined);
        return controller.close();
      }
      if (size < keptBytes) kept.push(value.slice());
      size += value.length;
      controller.enqueue(value);
    },
    cancel(reason) {
      end("sandbox");
      return source.cancel(reason);
    },
  });
  // A stream that waits on a reader who has gone may never end by itself.
  signal.addEventListener("abort", () => end("sandbox"), { once: true });
  const finished = ended.then((by) => ({
    bytes: Buffer.concat(kept),
    size,
    brokenBy: by && signal.aborted ? ("sandbox" as const) : by,
  }));
  return { head, body, finished };
}
