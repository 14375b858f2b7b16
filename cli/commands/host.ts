import { type AddressInfo, createServer } from "node:net";
import { listen } from "../../containers/runner/http.ts";
import type { Progress, Run } from "../../core/schema/api/runs.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import type { Client } from "../client.ts";
import { startHost } from "../host/host.ts";

/** Long enough for a test runner to start its next file. */
const LINGER_MS = 2000;
const FIRST_LEASE_MS = 20_000;

/** A run whose test was killed must not be left running. */
async function cancelLeftovers(client: Client): Promise<void> {
  for (const { id, sandbox } of await client.list<Run>("/runs", { status: "running" })) {
    if (sandbox !== "sdk") continue;
    let progress: Pick<Progress, "status"> = await client.post<Run>(`/runs/${id}/cancel`);
    if (progress.status === "running") progress = await client.get<Progress>(`/runs/${id}/progress`, { after: 1e9 });
  }
}

/** The platform for the SDK. Each test process holds a connection open, and it ends when the last one has gone. */
export async function host({ dataDir }: { dataDir: string }): Promise<void> {
  const { promise: isIdle, resolve } = Promise.withResolvers<void>();
  let leases = 0;
  let timer: NodeJS.Timeout | undefined;
  const linger = (ms: number): void => {
    if (leases === 0) timer = setTimeout(resolve, ms);
  };
  const server = createServer((lease) => {
    leases++;
    clearTimeout(timer);
    lease.on("error", () => {}).resume();
    lease.on("close", () => {
      leases--;
      linger(LINGER_MS);
    });
    lease.write("+");
  });
  const { port: leasePort } = (await listen(server, { host: "127.0.0.1", port: 0 })).address() as AddressInfo;
  const started = await startHost({ dataDir, sandbox: "process", isShared: true, leasePort }).catch((error) => {
    // Another process got the folder first, and the SDK will use that one.
    if (!(error instanceof SoundstageError && error.code === "conflict")) throw error;
  });
  if (!started) return;
  linger(FIRST_LEASE_MS);
  await isIdle;
  server.close();
  await cancelLeftovers(started.client);
}
