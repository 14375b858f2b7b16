import { Agent } from "node:http";
import type { AddressInfo } from "node:net";
import { basename } from "node:path";
import { afterAll } from "vitest";
import { Client } from "../../cli/client.ts";
import { loadProject } from "../../cli/project/load-project.ts";
import { pushCode, pushConfig } from "../../cli/push.ts";
import { createPatientServer, listen } from "../../containers/runner/http.ts";
import { sendUp } from "../../containers/runner/uplink.ts";
import type { Run, RunInput } from "../../core/schema/api/runs.ts";
import type { Report } from "../../core/schema/report.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { listening, type Options, type Ran, type Running } from "./cli.ts";
import { sharedServer } from "./shared-server.ts";

export type Simulated = Pick<Ran, "report" | "of">;

export interface Server {
  client: Client;
  /** The variables that send a command to it. */
  env: Record<string, string>;
}

/** A `serve` for a file that needs a model or another sandbox, or is hard on its server. It ends with the file. */
export async function ownServer(args: string[] = [], options: Options = {}): Promise<Server & Running> {
  const key = "own-server-key";
  const env = { ...options.env, SOUNDSTAGE_API_KEY: key };
  const { url, ...command } = await listening(["serve", "--port", "0", ...args], { ...options, env });
  return { ...command, client: new Client(url, key), env: { SOUNDSTAGE_SERVER: url, SOUNDSTAGE_API_KEY: key } };
}

/** Pushes a project to an environment named after its folder, and starts a run of its scenarios. */
export async function startRun(client: Client, folder: string, input: Partial<RunInput> = {}): Promise<Run> {
  const project = loadProject(folder);
  const { id } = await pushConfig(client, project, basename(folder));
  const version = await pushCode(client, project, id, { dataDir: ".soundstage" });
  const { scenarios, graders } = project;
  const plan = { environment_id: id, version_id: version?.id, scenarios, graders };
  // Each agent at once needs a runner, which costs more to start than most scenarios.
  return client.post<Run>("/runs", { ...plan, ...(version && { concurrency: 3 }), ...input });
}

/** Waits for a run to end, and reads its report with traces. */
export async function resultsOf(client: Client, { id, total }: Run): Promise<Simulated> {
  await client.untilEnded(id, total);
  const report = await client.get<Report>(`/runs/${id}/report`);
  for (const simulation of report.simulations)
    simulation.trace = await client.get<TraceEvent[]>(`/simulations/${simulation.id}/trace`);
  const of = (scenarioId: string) => {
    const simulation = report.simulations.find(({ scenario_id }) => scenario_id === scenarioId);
    if (!simulation) throw new Error(`No simulation of ${scenarioId}`);
    return simulation;
  };
  return { report, of };
}

/**
 * Runs a project through the API of a server, the shared one by default, and starts no command. A test of a flag, of
 * what is printed or of the exit status needs `run` or `runShared`.
 */
export async function simulate(
  folder: string,
  input?: Partial<RunInput>,
  server?: Pick<Server, "client">,
): Promise<Simulated> {
  const { client } = server ?? (await sharedServer());
  return resultsOf(client, await startRun(client, folder, input));
}

const closers: (() => void)[] = [];
afterAll(() => {
  for (const close of closers) close();
});

/** Serves one fake as `soundstage mock` does, but from the shared server, until the file ends. Gives its URL. */
export async function sharedMock(service: string, state: object = {}): Promise<string> {
  const { client } = await sharedServer();
  const { id } = await client.post<{ id: string }>("/mocks", { service, state });
  const { hostname: host, port } = new URL(client.url);
  const agent = new Agent({ keepAlive: true, timeout: 4000 });
  const uplink = { host, port, path: `/api/v1/mocks/${id}/requests`, headers: { "x-api-key": client.key }, agent };
  const server = createPatientServer((request, response) => sendUp(uplink, request, response).catch(console.error));
  closers.push(() => server.close().closeAllConnections());
  await listen(server, { host: "127.0.0.1", port: 0 });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
