import type { Context } from "hono";
import { SoundstageError } from "../schema/error.ts";
import type { ApiEnv } from "./route.ts";

/** Streams a request's body into R2, and gives its size and hash. */
export async function storeBody(c: Context<ApiEnv>, key: string): Promise<{ size: number; sha256: string }> {
  const size = Number(c.req.header("content-length"));
  const { body } = c.req.raw;
  if (!body || !size) throw new SoundstageError("invalid", "The upload is empty, or has no Content-Length.");
  await c.env.FILES.put(key, body);
  const digest = new crypto.DigestStream("SHA-256");
  await (await c.env.FILES.get(key))?.body.pipeTo(digest);
  return { size, sha256: Buffer.from(await digest.digest).toString("hex") };
}
