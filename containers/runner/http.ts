import { once } from "node:events";
import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type RequestOptions,
  request,
  type Server,
  type ServerResponse,
} from "node:http";
import type { ListenOptions, Server as TcpServer } from "node:net";
import { Readable } from "node:stream";
import type { HeaderList } from "../../core/schema/envelope.ts";

/** Room for an envelope, which holds a whole head in one header. */
const maxHeaderSize = 256 * 1024;

/** A server that never hangs up first: closing an idle connection as a request sets out on it would lose the request. */
export function createPatientServer(listener: RequestListener): Server {
  return createServer({ maxHeaderSize, keepAliveTimeout: 0, requestTimeout: 0, headersTimeout: 0 }, listener);
}

export async function listen<T extends TcpServer>(server: T, where: ListenOptions): Promise<T> {
  await once(server.listen(where), "listening");
  return server;
}

/** Sends a request and resolves when the head of the reply has come. */
export function send(options: RequestOptions, body?: Readable | Uint8Array | string): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const outgoing = request({ ...options, maxHeaderSize }, resolve).on("error", reject);
    if (body instanceof Readable) body.on("error", (error) => outgoing.destroy(error)).pipe(outgoing);
    else outgoing.end(body);
  });
}

/** Streams a reply on. One that breaks off breaks off for the receiver too, after what did arrive. */
export async function pour(
  from: IncomingMessage,
  to: ServerResponse,
  { beforeBreak, onChunk }: { beforeBreak?(): Promise<void>; onChunk?(chunk: Buffer): void } = {},
): Promise<void> {
  if (to.destroyed) from.destroy();
  to.on("close", () => from.destroy());
  try {
    for await (const chunk of from) {
      onChunk?.(chunk);
      await new Promise((written) => to.write(chunk, written));
    }
    to.end();
  } catch {
    await beforeBreak?.();
    to.flushHeaders();
    to.socket?.destroySoon();
  }
}

export function headersOf(message: IncomingMessage): HeaderList {
  const raw = message.rawHeaders;
  return raw.flatMap((name, i): HeaderList => (i % 2 === 0 ? [[name.toLowerCase(), raw[i + 1] ?? ""]] : []));
}
