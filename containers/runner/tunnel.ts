import type { IncomingMessage } from "node:http";
import { connect, type NetConnectOpts } from "node:net";
import type { Duplex } from "node:stream";
import type { HeaderList } from "../../core/schema/envelope.ts";
import { FAILURE_HEADER, type RunnerFailure } from "../../core/schema/runner.ts";

export interface Upgrade {
  request: IncomingMessage;
  socket: Duplex;
  /** What had been read beyond the request's head. */
  rest: Buffer;
}

export function refuseUpgrade({ socket }: Upgrade, failure: RunnerFailure): void {
  const body = JSON.stringify(failure);
  socket.end(
    `HTTP/1.1 502 Bad Gateway\r\n${FAILURE_HEADER}: 1\r\nconnection: close\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
  );
}

/** Asks the next hop for the same upgrade, and from then on only carries bytes. */
export function tunnel(
  upgrade: Upgrade,
  to: NetConnectOpts,
  path: string,
  headers: HeaderList,
  source: RunnerFailure["source"],
): void {
  const { socket, rest } = upgrade;
  const next = connect(to).setNoDelay();
  next.write(`GET ${path} HTTP/1.1\r\n${headers.map(([name, value]) => `${name}: ${value}\r\n`).join("")}\r\n`);
  next.write(rest);
  let cause = "it was closed";
  next.on("error", (error: NodeJS.ErrnoException) => {
    cause = error.code ?? error.message;
  });
  next.on("close", () =>
    next.bytesRead > 0
      ? socket.end()
      : refuseUpgrade(upgrade, { source, message: `The WebSocket to the agent did not open (${cause}).` }),
  );
  socket.on("close", () => next.destroy());
  socket.pipe(next);
  next.once("data", (first: Buffer) => {
    const [, status] = /^HTTP\/1\.\d (\d{3})/.exec(first.toString("latin1", 0, 12)) ?? [];
    if (source === "agent" && status && status !== "101") {
      // Left open, the connection would be used again, and the runner's next call would go to the agent.
      socket.end(`HTTP/1.1 ${status} No upgrade\r\nconnection: close\r\ncontent-length: 0\r\n\r\n`);
      return void next.destroy();
    }
    socket.write(first);
    next.pipe(socket, { end: false });
  });
}
