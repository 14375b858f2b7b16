import { setTimeout as sleep } from "node:timers/promises";
import { SoundstageError } from "../core/schema/error.ts";
import { Client } from "./client.ts";
import { chooseSandbox, type SandboxName } from "./host/choose-sandbox.ts";
import { holderOf } from "./host/data-folder.ts";
import { warn } from "./terminal.ts";

export interface BackendOptions {
  server?: string;
  dataDir: string;
  /** Given by the commands that may start agents. */
  sandbox?: SandboxName | "auto";
}

export interface Backend {
  client: Client;
  /** It lives in this process, so nothing that it starts outlives the command, and it has no console to link to. */
  isEmbedded: boolean;
}

const LOCK_WAIT_MS = 60_000;

export function serverClient(server: string, sandbox: BackendOptions["sandbox"] = "auto"): Client {
  const url = URL.parse(server);
  if (!url || !/^https?:$/.test(url.protocol))
    throw new SoundstageError("invalid", `--server: "${server}" is not an http or https URL.`);
  const key = process.env.SOUNDSTAGE_API_KEY?.trim();
  if (!key) throw new SoundstageError("invalid", "--server needs the server's key in SOUNDSTAGE_API_KEY.");
  if (!/^[ -~]+$/.test(key))
    throw new SoundstageError("invalid", "SOUNDSTAGE_API_KEY holds a character that no key has. Copy it again.");
  if (sandbox !== "auto") throw new SoundstageError("invalid", "--sandbox cannot go with --server, which has its own.");
  return new Client(url.origin + url.pathname.replace(/\/api\/v1\/?$/, ""), key);
}

/** The deployment that was named; else the `serve` that has the data folder; else a Worker booted on that folder. */
export async function reach({ server, dataDir, sandbox: wanted }: BackendOptions): Promise<Backend> {
  if (server !== undefined) return { client: serverClient(server, wanted), isEmbedded: false };
  const deadline = Date.now() + LOCK_WAIT_MS;
  for (let tries = 1; ; tries++) {
    const served = holderOf(dataDir)?.served;
    if (served) {
      if (wanted && wanted !== "auto") warn(`--sandbox is not used: \`serve\` has ${dataDir}, and its own sandbox.`);
      return { client: new Client(served.url, served.key), isEmbedded: false };
    }
    try {
      const { startHost } = await import("./host/host.ts");
      const { sandbox, warning } = wanted ? chooseSandbox(wanted) : { sandbox: "process" as const };
      const { client } = await startHost({ dataDir, sandbox });
      if (warning) warn(warning);
      return { client, isEmbedded: true };
    } catch (error) {
      if (!(error instanceof SoundstageError) || error.code !== "conflict" || Date.now() > deadline) throw error;
      if (tries === 1) console.error(`${error.message} Waiting for it…`);
      while (Date.now() < deadline && holderOf(dataDir) && !holderOf(dataDir)?.served) await sleep(100);
      await sleep(100);
    }
  }
}

export async function connect(options: BackendOptions): Promise<Client> {
  return (await reach(options)).client;
}
