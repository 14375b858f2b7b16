import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { Agent } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createPatientServer, listen, pour, send } from "../../containers/runner/http.ts";
import { ENVELOPE_HEADER } from "../../core/schema/envelope.ts";
import { MODEL_VARIABLES } from "../../core/schema/models.ts";
import { Client } from "../client.ts";
import { isShuttingDown, onShutdown, shutDown } from "../shutdown.ts";
import { serveAsset } from "./assets.ts";
import type { SandboxName } from "./choose-sandbox.ts";
import { CodeStore } from "./code-store.ts";
import { claimDataFolder } from "./data-folder.ts";
import type { Forward } from "./local-runner.ts";
import { SandboxPool } from "./sandbox-pool.ts";
import { startWorker } from "./worker.ts";

export interface HostOptions {
  /** Left out, nothing is kept. */
  dataDir?: string;
  sandbox: SandboxName;
  /** Given by `serve` alone, which other commands may then talk to, and which resumes interrupted runs. */
  port?: number;
  /** Other commands may talk to it, although it is not `serve`. */
  isShared?: boolean;
  /** Where test processes connect to keep it alive. */
  leasePort?: number;
  apiKey?: string;
  /** More variables for the Worker. */
  settings?: Record<string, string>;
}

export interface Host {
  client: Client;
  addFolder(path: string): string;
  /** Resumes interrupted runs, and does what Cloudflare's cron trigger does, until shutdown. Without it no schedule fires. */
  startTicking(): void;
}

const TICK_MS = 2000;

export const randomKey = (): string => randomBytes(24).toString("base64url");

/** A socket's path holds about 100 bytes, so a deep temporary folder will not do. */
const shortTmp = (): string => (realpathSync(tmpdir()).length < 60 ? realpathSync(tmpdir()) : realpathSync("/tmp"));

/** workerd inherits it. It may be the word "unlimited". */
const openFileLimit = (): string => execFileSync("/bin/sh", ["-c", "ulimit -n"], { encoding: "utf8" }).trim();

/** The whole platform in this process: the Worker, and the runners that stand in for containers. It ends at shutdown. */
export async function startHost({
  dataDir,
  sandbox,
  port,
  isShared = port !== undefined,
  leasePort,
  apiKey = randomKey(),
  settings,
}: HostOptions): Promise<Host> {
  const scratch = mkdtempSync(join(shortTmp(), "soundstage-"));
  onShutdown(() => rmSync(scratch, { recursive: true, force: true }));
  const data = claimDataFolder(dataDir ?? join(scratch, "data"));
  onShutdown(data.release);

  const token = randomKey();
  const connections = new Agent({ keepAlive: true, timeout: 4000 });
  const forward: Forward = async (id, request, response) => {
    try {
      const { hostname: host, port } = new URL((await starting).url);
      const headers = { "x-host-token": token, [ENVELOPE_HEADER]: request.headers[ENVELOPE_HEADER] ?? "" };
      const reply = await send(
        { host, port, method: "POST", path: `/internal/egress/${id}`, headers, agent: connections },
        request,
      );
      response.writeHead(reply.statusCode ?? 502, reply.headers).flushHeaders();
      await pour(reply, response);
    } catch {
      response.destroy();
    }
  };
  const except = [data.path, scratch];
  const code = new CodeStore(join(data.path, "code"), except, console.error);
  const pool = new SandboxPool({ sandbox, scratch, except, code, forward });
  const poolSocket = join(scratch, "pool");
  // Every simulation may connect at once, and a full queue on a Unix socket is an error and not a wait.
  const server = await listen(createPatientServer(pool.handle), { path: poolSocket, backlog: 65_535 });
  const assetSocket = join(scratch, "assets");
  await listen(createPatientServer(serveAsset), { path: assetSocket });
  server.on("upgrade", pool.upgrade);
  onShutdown(async () => {
    server.close().closeAllConnections();
    await Promise.all([pool.close(), code.close()]);
  });

  const variables = {
    ...Object.fromEntries(MODEL_VARIABLES.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : []))),
    ...settings,
    SOUNDSTAGE_API_KEY: apiKey,
    SOUNDSTAGE_ENCRYPTION_KEY: data.encryptionKey,
    LOCAL_HOST_TOKEN: token,
    LOCAL_SANDBOX: sandbox,
    LOCAL_OPEN_FILES: openFileLimit(),
    LOCAL_HOLDS_ALARMS: String(port === undefined && data.wasServed),
  };
  const starting = startWorker({
    port: port ?? 0,
    storage: join(data.path, "storage"),
    variables,
    sockets: { LOCAL_HOST: poolSocket, ASSETS: assetSocket },
    scratch,
    onDeath(message) {
      if (!isShuttingDown()) console.error(message);
      void shutDown(3);
    },
  });
  // The Worker stops first, so that it cannot take the agents' end for their own doing.
  onShutdown(async () => (await starting).stop());
  // Node loads `fetch` at its first use, which may as well be while workerd boots.
  const [{ url }] = await Promise.all([starting, fetch("data:,")]);
  if (isShared) data.announce({ url, key: apiKey, leasePort });
  return {
    client: new Client(url, apiKey),
    addFolder: (path) => code.addFolder(path),
    startTicking() {
      // A tick that fails leaves its work for the next.
      const ask = (job: "resume" | "tick") =>
        fetch(`${url}/internal/${job}`, { method: "POST", headers: { "x-host-token": token } })
          .then((reply) => reply.text())
          .catch(() => {});
      void ask("resume");
      const timer = setInterval(() => ask("tick"), TICK_MS);
      onShutdown(() => clearInterval(timer));
    },
  };
}
