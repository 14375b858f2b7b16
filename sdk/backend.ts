import { connect } from "node:net";
import { resolve } from "node:path";
import { performance } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "../cli/client.ts";
import { holderOf } from "../cli/host/data-folder.ts";
import { describeProblem, SoundstageError } from "../core/schema/error.ts";
import { MODEL_VARIABLES } from "../core/schema/models.ts";
import { type Started, startCli } from "./cli.ts";
import type { Place } from "./types.ts";

export interface Backend {
  client: Client;
  /** Where links point. */
  console: string;
  /** The test's model settings. A deployment has its own, and is sent no keys. */
  variables: Record<string, string>;
}

const PATIENCE_MS = 120_000;
/** The tests' own host ends with them, so links are for the `serve` that will open the same folder. */
const USUAL_SERVE = "http://127.0.0.1:8787";

const leases = new Map<string, Promise<boolean>>();
const arrivals = new Map<string, Promise<Omit<Backend, "variables">>>();

/** Keeps the tests' host alive for as long as this process is. False if it is already ending. */
function lease(port: number, key: string): Promise<boolean> {
  const held =
    leases.get(key) ??
    new Promise<boolean>((settle) => {
      const socket = connect(port, "127.0.0.1").on("error", () => {});
      socket.on("data", () => {
        socket.unref();
        settle(true);
      });
      socket.on("close", () => {
        leases.delete(key);
        settle(false);
      });
    });
  leases.set(key, held);
  return held;
}

/** The host that already has the data folder, or else a new one. Of several processes that start one at once, one wins the lock. */
async function arrive(dataDir: string): Promise<Omit<Backend, "variables">> {
  const deadline = performance.now() + PATIENCE_MS;
  let started: Started | undefined;
  let failure: string | undefined;
  try {
    for (; performance.now() < deadline; await sleep(50)) {
      const holder = holderOf(dataDir);
      const { url, key = "", leasePort } = holder?.served ?? {};
      if (url && (!leasePort || (await lease(leasePort, key))))
        return { client: new Client(url, key), console: leasePort ? USUAL_SERVE : url };
      if (failure !== undefined) throw new Error(`Soundstage could not be started on ${dataDir}: ${failure}`);
      if (holder || started) continue;
      const mine = startCli(["host", "--data-dir", dataDir], { isShared: true });
      started = mine;
      void mine.ended.then((status) => {
        if (status !== 0) failure = mine.output();
        started = undefined;
      });
    }
    throw new Error(`Another soundstage command is using ${dataDir}. Wait for it, or give another dataDir.`);
  } finally {
    started?.release();
  }
}

async function reach({ server, apiKey, dataDir }: Place): Promise<Backend> {
  const deployment = server ?? (dataDir === undefined ? process.env.SOUNDSTAGE_SERVER : undefined);
  if (deployment) {
    const key = (apiKey ?? process.env.SOUNDSTAGE_API_KEY)?.trim();
    if (!/^https?:\/\//.test(deployment)) throw new Error(`server: "${deployment}" is not an http or https URL.`);
    if (!key) throw new Error(`${deployment} needs its key, as apiKey or in SOUNDSTAGE_API_KEY.`);
    const client = new Client(deployment.replace(/\/api\/v1\/?$/, ""), key);
    return { client, console: client.url, variables: {} };
  }
  const folder = resolve(dataDir ?? ".soundstage");
  const arrival = arrivals.get(folder) ?? arrive(folder).finally(() => arrivals.delete(folder));
  arrivals.set(folder, arrival);
  const set = MODEL_VARIABLES.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : []));
  return { ...(await arrival), variables: Object.fromEntries(set) };
}

/** Works with a platform. A refusal's problems go in its message, which is all that a test runner shows. */
export async function withBackend<Value>(place: Place, work: (backend: Backend) => Promise<Value>): Promise<Value> {
  try {
    return await work(await reach(place));
  } catch (error) {
    if (!(error instanceof SoundstageError)) throw error;
    const { code, message, problems } = error;
    throw new SoundstageError(code, [message, ...problems.map(describeProblem)].join("\n"), problems);
  }
}
