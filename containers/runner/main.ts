/**
 * The runner. With no argument it is a container's main process; with one, the embedded host started it. The Worker
 * drives it over HTTP in both cases.
 */
import "./older-node.ts";
import { mkdtempSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { json } from "node:stream/consumers";
import type { MediaRequest } from "../../core/schema/media.ts";
import { type AgentSpec, type BridgeTurn, type DatabaseTry, RUNNER_PORT } from "../../core/schema/runner.ts";
import { sendFailure, sendJson } from "./failure.ts";
import { createPatientServer, listen } from "./http.ts";
import { containerIsolation } from "./isolation/container.ts";
import type { LocalOptions } from "./isolation/isolation.ts";
import { namespaceIsolation } from "./isolation/namespace.ts";
import { processIsolation } from "./isolation/process.ts";
import type { Site } from "./postgres/database.ts";
import { Supervisor } from "./supervisor.ts";
import { refuseUpgrade } from "./tunnel.ts";

const local: LocalOptions | undefined = process.argv[2] ? JSON.parse(process.argv[2]) : undefined;
const home = local?.home ?? mkdtempSync(join(tmpdir(), "soundstage-"));
const supervisor = new Supervisor(home, (support) => {
  if (!local) return containerIsolation();
  return local.sandbox === "namespace" ? namespaceIsolation(local, support) : processIsolation(local);
});
const shelf = join(local ? dirname(home) : home, "pg");

async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { pathname, searchParams } = new URL(request.url ?? "/", "http://runner");
  const folder = searchParams.get("folder");
  // The host says where an agent's code is. A container has it where the config says.
  const siteOf = ({ codePath }: { codePath: string }): Site => ({ codePath, folder: folder ?? codePath, shelf });
  if (pathname === "/start") {
    const spec = (await json(request)) as AgentSpec;
    return sendJson(response, 200, await supervisor.start(spec, siteOf(spec)));
  }
  if (pathname === "/relay") return (await supervisor.agent()).relay(request, response);
  if (pathname === "/bridge")
    return sendJson(response, 200, await (await supervisor.agent()).bridge((await json(request)) as BridgeTurn | null));
  if (pathname === "/spoken-to") {
    (await supervisor.agent()).markSpokenTo();
    return sendJson(response, 200, {});
  }
  if (pathname === "/media")
    return sendJson(response, 200, await supervisor.media((await json(request)) as MediaRequest));
  if (pathname === "/settle")
    return sendJson(response, 200, await supervisor.activity().settle(Number(await json(request))));
  if (pathname === "/finish") {
    const hungUp = new AbortController();
    response.on("close", () => hungUp.abort());
    return sendJson(response, 200, await supervisor.activity().finish(Number(await json(request)), hungUp.signal));
  }
  if (pathname === "/constants")
    return sendJson(response, 200, await supervisor.constantsAmong((await json(request)) as string[]));
  if (pathname === "/database") return sendJson(response, 200, await supervisor.readDatabase());
  if (pathname === "/try-database") {
    const trial = (await json(request)) as DatabaseTry;
    return sendJson(response, 200, await supervisor.tryDatabase(trial, siteOf(trial)));
  }
  if (pathname === "/stop") return sendJson(response, 200, await supervisor.stop());
  if (!local && folder) {
    // Loaded late, because local runners have no use for it and start by the dozen.
    const { installAndPack, unpackBundle } = await import("./bundle.ts");
    if (pathname === "/install")
      return installAndPack(folder, searchParams.get("command") ?? undefined, home, response);
    if (pathname === "/code") await unpackBundle(request, folder);
  }
  sendJson(response, 200, {});
}

async function shutDown(): Promise<void> {
  await supervisor.stop().catch(() => {});
  process.exit(0);
}

const server = createPatientServer((request, response) => {
  handle(request, response).catch((error) => sendFailure(response, error));
});
server.on("upgrade", async (request, socket, rest) => {
  const upgrade = { request, socket: socket.on("error", () => {}), rest };
  try {
    (await supervisor.agent()).tunnel(upgrade);
  } catch (error) {
    refuseUpgrade(upgrade, { source: "sandbox", message: String(error) });
  }
});
await listen(server, local ? { path: join(home, "control") } : { port: RUNNER_PORT });
process.once("SIGTERM", shutDown);
// Standard input closes however the host ends, even by kill -9.
if (local) process.stdin.once("close", shutDown).resume();
console.log("ready");
