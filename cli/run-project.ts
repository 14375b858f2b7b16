import { resolve } from "node:path";
import { referencedVariables } from "../core/files/variables.ts";
import type { RunInput, StartedRun } from "../core/schema/api/runs.ts";
import { isAttached } from "../core/schema/config.ts";
import { SoundstageError } from "../core/schema/error.ts";
import { isAllImported } from "../core/schema/scenario.ts";
import { type Backend, type BackendOptions, serverClient } from "./backend.ts";
import { type BaselineOptions, findBaseline } from "./baseline.ts";
import { type BudgetOptions, withBudgets } from "./budget-option.ts";
import { keepHeapSmall } from "./heap.ts";
import { chooseSandbox } from "./host/choose-sandbox.ts";
import { environmentName } from "./project/environment-name.ts";
import type { Project } from "./project/load-project.ts";
import { type CodeOptions, claimName, pushCode, pushConfig } from "./push.ts";
import { pushRecordings } from "./recordings.ts";
import { type RunFlags, readRunOptions } from "./run-options.ts";
import { loadSnapshots } from "./snapshots.ts";
import { printProblems, warn } from "./terminal.ts";
import { traceFile } from "./trace-files.ts";

export interface ProjectRunOptions
  extends BackendOptions,
    CodeOptions,
    BaselineOptions,
    BudgetOptions,
    RunFlags,
    Partial<Pick<RunInput, "trials" | "concurrency" | "seed" | "models">> {
  updateSnapshots?: boolean;
  env?: string;
}

interface Destination extends Backend {
  input: Pick<RunInput, "environment_id" | "version_id" | "local_folder">;
}

async function onThisMachine(project: Project, options: ProjectRunOptions): Promise<Destination> {
  const { sandbox, warning } =
    isAttached(project.target) || isAllImported(project.scenarios)
      ? { sandbox: "process" as const }
      : chooseSandbox(options.sandbox ?? "auto");
  if (warning) warn(warning);
  const { startHost } = await import("./host/host.ts");
  const { client, addFolder } = await startHost({
    dataDir: options.dataDir,
    sandbox,
    isShared: Boolean(options.reviewWait),
  }).catch((error) => {
    if (!(error instanceof SoundstageError) || error.code !== "conflict") throw error;
    warn(`${error.message} This run goes ahead in a temporary folder, and is not kept.`);
    return startHost({ sandbox });
  });
  const { id } = await pushConfig(client, project, options.env ?? environmentName(project));
  return { client, isEmbedded: true, input: { environment_id: id, local_folder: addFolder(project.folder) } };
}

async function onServer(project: Project, server: string, options: ProjectRunOptions): Promise<Destination> {
  const client = serverClient(server, options.sandbox);
  const { id } = await pushConfig(client, project, await claimName(client, project, options.env));
  const version = await pushCode(client, project, id, options);
  return { client, isEmbedded: false, input: { environment_id: id, version_id: version?.id } };
}

type Starter = (
  change?: Partial<Pick<RunInput, "variables" | "seed">>,
) => Promise<{ backend: Backend; run: StartedRun }>;

/** Puts a project, as it is on disk, where it will run. */
export async function starterFor(project: Project, options: ProjectRunOptions): Promise<Starter> {
  const { trials, concurrency, server, models } = options;
  keepHeapSmall();
  printProblems(project.warnings);
  const snapshots = loadSnapshots(project, options.updateSnapshots);
  const { input, ...backend } =
    server === undefined ? await onThisMachine(project, options) : await onServer(project, server, options);
  await findBaseline(backend.client, options, options.env ?? environmentName(project));
  const { graders, target } = project;
  const scenarios = withBudgets(project.scenarios, options);
  const shell = Object.fromEntries(referencedVariables(target).map((name) => [name, process.env[name]]));
  const recordings =
    models === "replay" ? await pushRecordings(backend.client, project, input.environment_id, trials) : undefined;
  const plan = {
    ...input,
    scenarios,
    traces: [...new Set(scenarios.flatMap(({ trace }) => trace ?? []))].map((name) =>
      traceFile(resolve(project.folder, name), name),
    ),
    graders,
    shell,
    trials,
    concurrency,
    models,
    recordings,
    snapshots,
    update_snapshots: options.updateSnapshots,
    ...readRunOptions(options),
  };
  return async ({ variables, seed = options.seed } = {}) => {
    const run = await backend.client
      .post<StartedRun>("/runs", { ...plan, seed, variables: { ...project.variables, ...variables } })
      .catch((error) => {
        throw error instanceof SoundstageError
          ? new SoundstageError(error.code, error.message, error.problems.map(project.locate))
          : error;
      });
    printProblems(run.warnings.map(project.locate));
    return { backend, run };
  };
}

export async function runProject(project: Project, options: ProjectRunOptions): ReturnType<Starter> {
  return (await starterFor(project, options))();
}
