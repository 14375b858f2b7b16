import { errorMonitor } from "node:events";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { tell } from "./tell.ts";

const called = new Set<string>();
const refusedPorts = new Set<number>();

/** Tells the runner what became of a connection, without handling its errors for the agent. */
export function watchConnection(socket: Socket, host: string, port: number): void {
  if (!called.has(host)) tell({ type: "began", host, at: Date.now() });
  called.add(host);
  let localPort = 0;
  socket.prependOnceListener("connect", () => {
    localPort = socket.localPort ?? 0;
    if (refusedPorts.delete(port)) tell({ type: "connected", port });
    // Node rejects a certificate by hanging up, which from outside looks just like dropping a spare connection.
    if ((socket as TLSSocket).encrypted) tell({ type: "trust", port: localPort, trusts: true });
  });
  socket.once(errorMonitor as unknown as string, ({ code }: NodeJS.ErrnoException) => {
    if ((socket as TLSSocket).authorizationError && localPort) tell({ type: "trust", port: localPort, trusts: false });
    if (code !== "ECONNREFUSED") return;
    refusedPorts.add(port);
    tell({ type: "refused", host, port });
  });
}
