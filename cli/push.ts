import { createHash } from "node:crypto";
import { createReadStream, openAsBlob } from "node:fs";
import { basename } from "node:path";
import { pipeline } from "node:stream/promises";
import { isDeepStrictEqual } from "node:util";
import type { Page } from "../worker/schema/api/common.ts";
import type { Environment, StoredDataset } from "../worker/schema/api/environments.ts";
import type { Client } from "./client.ts";
import type { Project } from "./project/load-project.ts";
import { warn } from "./terminal.ts";

type LocalDataset = Project["datasets"][number];

export async function uploadDataset(
  client: Client,
  environmentId: string,
  { service, file, options }: LocalDataset,
): Promise<StoredDataset> {
  const query = { ...options, name: basename(file), replace: true };
  return client.request("PUT", `/environments/${environmentId}/datasets/${encodeURIComponent(service)}`, {
    query,
    body: await openAsBlob(file),
  });
}

async function isCurrent(stored: StoredDataset, { file, options }: LocalDataset): Promise<boolean> {
  if (options.shift_to_now || !isDeepStrictEqual(stored.options, options)) return false;
  const hash = createHash("sha256");
  await pipeline(createReadStream(file), hash);
  return hash.digest("hex") === stored.sha256;
}

/**
 * Sends a project's config, and those of its datasets that have changed. With `prune`, datasets that the config no
 * longer names are deleted; a server keeps them, since they may have been uploaded by other means.
 */
export async function pushConfig(
  client: Client,
  project: Project,
  name: string,
  { prune }: { prune: boolean },
): Promise<Environment> {
  const environment = await client.post<Environment>("/environments", { name, target: project.target });
  const path = `/environments/${environment.id}/datasets`;
  const { items: stored } = await client.get<Page<StoredDataset>>(path);
  for (const { service } of prune ? stored : []) {
    if (!project.datasets.some((dataset) => dataset.service === service))
      await client.request("DELETE", `${path}/${encodeURIComponent(service)}`);
  }
  for (const dataset of project.datasets) {
    let current = stored.find(({ service }) => service === dataset.service);
    if (!current || !(await isCurrent(current, dataset))) {
      console.error(`Loading ${basename(dataset.file)}…`);
      current = await uploadDataset(client, environment.id, dataset);
    }
    current.info.warnings.forEach(warn);
  }
  return environment;
}
