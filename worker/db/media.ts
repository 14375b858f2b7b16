import { runOf } from "../../core/schema/simulation-id.ts";
import type { MediaKind } from "../../core/schema/trace.ts";

const FORMATS = {
  audio: { extension: "wav", contentType: "audio/wav" },
  screenshot: { extension: "jpg", contentType: "image/jpeg" },
};

/** Under the run's prefix, so that deleting the run frees it. */
export const mediaKey = (simulationId: string, file: string): string =>
  `runs/${runOf(simulationId)}/media/${simulationId}/${file}`;

/** Stores a recording or a screenshot, and gives the path at which the API serves it. */
export async function keepMedia(files: R2Bucket, id: string, kind: MediaKind, bytes: Uint8Array): Promise<string> {
  const { extension, contentType } = FORMATS[kind];
  const file = `${crypto.randomUUID()}.${extension}`;
  await files.put(mediaKey(id, file), bytes, { httpMetadata: { contentType } });
  return `/api/v1/simulations/${id}/media/${file}`;
}
