import { createHash } from "node:crypto";
import type { Context } from "hono";
import { SoundstageError } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import type { ApiEnv } from "./route.ts";

/** Streams a request's body into R2, and gives its size. */
export async function storeBody(c: Context<ApiEnv>, key: string): Promise<number> {
  const size = Number(c.req.header("content-length"));
  const { body } = c.req.raw;
  if (!body || !size) throw new SoundstageError("invalid", "The upload is empty, or has no Content-Length.");
  if (size > LIMITS.upload.most)
    throw new SoundstageError("too_large", `An upload holds at most ${LIMITS.upload.stated}.`);
  await c.env.FILES.put(key, body);
  return size;
}

export async function sha256Of(bytes: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of bytes) hash.update(chunk);
  return hash.digest("hex");
}
