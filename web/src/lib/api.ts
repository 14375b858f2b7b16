import { exports } from "cloudflare:workers";
import { type ErrorReply, SoundstageError } from "../../../worker/schema/error.ts";

/** Reads from the API as the person who asked for the page. */
export async function get<Reply>(page: Request, path: string): Promise<Reply> {
  const response = await exports.default.fetch(
    new Request(new URL(`/api/v1${path}`, page.url), { headers: page.headers }),
  );
  if (response.ok) return response.json();
  const { error }: ErrorReply = await response.json();
  throw new SoundstageError(error.code, error.message, error.problems);
}
