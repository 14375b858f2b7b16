import { openAsBlob } from "node:fs";
import { basename } from "node:path";
import type { StoredDataset } from "../core/schema/api/environments.ts";
import { UPLOAD_PART_BYTES } from "../core/schema/upload.ts";
import { type Client, route } from "./client.ts";
import type { LocalDataset } from "./project/load-project.ts";

/** Sends a file, in parts, and has it loaded. */
export async function uploadDataset(
  client: Client,
  environmentId: string,
  { service, file, options }: LocalDataset,
  replace = true,
): Promise<StoredDataset> {
  const whole = await openAsBlob(file);
  const path = route`/environments/${environmentId}/datasets/${service}`;
  const name = basename(file);
  const upload = crypto.randomUUID();
  for (let from = 0, part = 0; from < whole.size; from += UPLOAD_PART_BYTES, part++) {
    const body = whole.slice(from, from + UPLOAD_PART_BYTES);
    await client.request("PUT", route`/environments/${environmentId}/uploads/${upload}/${String(part)}`, { body });
    if (whole.size > body.size) console.error(`Sent ${Math.floor((100 * (from + body.size)) / whole.size)}%`);
  }
  return client.post(path, { upload, size: whole.size, name, replace, options });
}
