import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { basename, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { isDeepStrictEqual } from "node:util";
import type { CodeVersion, Environment, StoredDataset } from "../core/schema/api/environments.ts";
import { isAttached } from "../core/schema/config.ts";
import { SoundstageError } from "../core/schema/error.ts";
import { type Client, route } from "./client.ts";
import { environmentName } from "./project/environment-name.ts";
import type { LocalDataset, Project } from "./project/load-project.ts";
import { plain, warn } from "./terminal.ts";
import { uploadDataset } from "./upload-dataset.ts";

async function isCurrent(stored: StoredDataset, { file, options }: LocalDataset): Promise<boolean> {
  if (options.shift_to_now || !isDeepStrictEqual(stored.options, options)) return false;
  const hash = createHash("sha256");
  await pipeline(createReadStream(file), hash);
  return hash.digest("hex") === stored.sha256;
}

/** The name to push a project under. A name that was not typed may by chance be another project's. */
export async function claimName(client: Client, project: Project, typed: string | undefined): Promise<string> {
  if (typed !== undefined) return typed;
  const name = environmentName(project);
  const theirs = (await client.find<Environment>(route`/environments/${name}`))?.target?.agent;
  if (!theirs) return name;
  const ours = project.target.agent;
  if (theirs.name && theirs.name !== ours.name) {
    throw new SoundstageError(
      "conflict",
      `The environment ${name} holds another agent, "${theirs.name}". Choose a name with --env NAME, or replace it with --env ${name}.`,
    );
  }
  console.error(plain(`Updating the environment ${name}. Another project of that name needs its own --env NAME.`));
  return name;
}

/**
 * Sends a project's config, and those of its datasets that have changed. A dataset that the config has stopped naming
 * is deleted; one that was uploaded by other means stays.
 */
export async function pushConfig(client: Client, project: Project, name: string): Promise<Environment> {
  const before = await client.find<Environment>(route`/environments/${name}`);
  const stored = before ? await client.list<StoredDataset>(route`/environments/${name}/datasets`) : [];
  const cameWithConfig = ({ service, name: file }: StoredDataset): boolean =>
    !!before?.target?.services.some((one) => one.name === service && one.dataset?.path.split(/[\\/]/).at(-1) === file);
  for (const { service } of stored.filter(cameWithConfig)) {
    if (!project.datasets.some((dataset) => dataset.service === service))
      await client.delete(route`/environments/${name}/datasets/${service}`);
  }
  const environment = await client.post<Environment>("/environments", {
    name: before?.name ?? name,
    target: project.target,
  });
  for (const { facts, document } of project.specs)
    await client.request("PUT", route`/environments/${environment.id}/specs/${facts.name}`, { body: document });
  for (const dataset of project.datasets) {
    let current = stored.find(({ service }) => service === dataset.service);
    if (!current || !(await isCurrent(current, dataset))) {
      const replaced = current && current.name !== basename(dataset.file) ? ` in place of ${current.name}` : "";
      console.error(plain(`Loading ${basename(dataset.file)}${replaced}…`));
      current = await uploadDataset(client, environment.id, dataset);
    }
    current.info.warnings.forEach(warn);
  }
  return environment;
}

export interface CodeOptions {
  dataDir: string;
  envFile?: string;
  output?: string;
}

/** Stores the code as a version. An attached agent has none. */
export async function pushCode(
  client: Client,
  project: Project,
  environmentId: string,
  { dataDir, envFile, output }: CodeOptions,
  tag?: string,
): Promise<CodeVersion | undefined> {
  if (isAttached(project.target)) return undefined;
  const { packProject } = await import("./pack.ts");
  const body = await packProject(
    project,
    [dataDir, envFile, output].flatMap((path) => (path ? resolve(path) : [])),
  );
  return client.request("POST", route`/environments/${environmentId}/versions`, { query: { tag }, body });
}
