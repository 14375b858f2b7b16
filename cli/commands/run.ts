import { basename, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { CodeVersion } from "../../worker/schema/api/environments.ts";
import type { RunInput, StartedRun } from "../../worker/schema/api/runs.ts";
import { isAttached } from "../../worker/schema/config.ts";
import { SoundstageError } from "../../worker/schema/error.ts";
import { referencedVariables } from "../../worker/schema/variables.ts";
import { Client } from "../client.ts";
import { chooseSandbox, type SandboxName } from "../host/choose-sandbox.ts";
import { type Host, startHost } from "../host/host.ts";
import { loadProject, type Project } from "../project/load-project.ts";
import { pushConfig } from "../push.ts";
import { exitStatus, type ReportOptions, reporterFor } from "../reporters/reporters.ts";
import { onShutdown } from "../shutdown.ts";
import { printProblems, warn } from "../terminal.ts";
import { fetchReport, watch } from "../watch.ts";

export interface RunOptions extends ReportOptions {
  scenarios?: string[];
  target?: string;
  tag?: string[];
  trials: number;
  concurrency: number;
  seed?: string;
  sandbox: SandboxName | "auto";
  models: string;
  envFile?: string;
  dataDir: string;
  server?: string;
  trace?: boolean;
}

interface Destination {
  client: Client;
  input: Pick<RunInput, "environment_id" | "version_id" | "local_folder">;
}

const environmentName = ({ folder, targetName }: Project): string =>
  targetName === "default" ? basename(folder) : targetName;

async function onThisMachine(project: Project, options: RunOptions): Promise<Destination> {
  const { sandbox, warning } = isAttached(project.target)
    ? { sandbox: "process" as const }
    : chooseSandbox(options.sandbox);
  if (warning) warn(warning);
  const host: Host = await startHost({ dataDir: options.dataDir, sandbox }).catch((error) => {
    if (!(error instanceof SoundstageError) || error.code !== "conflict") throw error;
    warn(`${error.message} This run goes ahead in a temporary folder, and is not kept.`);
    return startHost({ sandbox });
  });
  const environment = await pushConfig(host.client, project, environmentName(project), { prune: true });
  return {
    client: host.client,
    input: { environment_id: environment.id, local_folder: host.addFolder(project.folder) },
  };
}

async function onServer(project: Project, server: string, options: RunOptions): Promise<Destination> {
  const key = process.env.SOUNDSTAGE_API_KEY;
  if (!key) throw new SoundstageError("invalid", "--server needs the server's key in SOUNDSTAGE_API_KEY.");
  if (!/^https?:\/\/./.test(server) || !URL.canParse(server))
    throw new SoundstageError("invalid", `--server: "${server}" is not an http or https URL.`);
  if (options.sandbox !== "auto")
    throw new SoundstageError("invalid", "--sandbox cannot go with --server, which has its own.");
  const client = new Client(server, key);
  const { id } = await pushConfig(client, project, environmentName(project), { prune: false });
  if (isAttached(project.target)) return { client, input: { environment_id: id } };
  const { packProject } = await import("../pack.ts");
  const notCode = [options.dataDir, options.envFile, options.output].flatMap((path) => (path ? resolve(path) : []));
  const version = await client.post<CodeVersion>(`/environments/${id}/versions`, await packProject(project, notCode));
  return { client, input: { environment_id: id, version_id: version.id } };
}

export async function run(dir: string, options: RunOptions): Promise<number> {
  const { trials, concurrency, seed } = options;
  if (options.models !== "live")
    throw new SoundstageError("unsupported", `--models ${options.models} is not supported yet.`);
  const project = loadProject(dir, { ...options, tags: options.tag });
  const writeReport = reporterFor(options);
  printProblems(project.warnings);

  const { client, input } = options.server
    ? await onServer(project, options.server, options)
    : await onThisMachine(project, options);
  const { scenarios, variables, target } = project;
  const shell = Object.fromEntries(referencedVariables(target).map((name) => [name, process.env[name]]));
  const started = await client
    .post<StartedRun>("/runs", { ...input, scenarios, variables, shell, trials, concurrency, seed })
    .catch((error) => {
      throw error instanceof SoundstageError
        ? new SoundstageError(error.code, error.message, error.problems.map(project.locate))
        : error;
    });
  let isOver = false;
  onShutdown(
    () => isOver || Promise.race([client.post(`/runs/${started.id}/cancel`), sleep(options.server ? 5000 : 500)]),
  );

  printProblems(started.warnings.map(project.locate));
  const where = started.sandbox === "attached" ? "against the running agent" : `in the ${started.sandbox} sandbox`;
  console.error(`Running ${started.total} ${started.total === 1 ? "simulation" : "simulations"} ${where}`);
  await watch(client, started);
  isOver = true;
  const report = await fetchReport(client, started.id, options);
  console.error("");
  writeReport(report);
  return exitStatus(report, started.total);
}
