import { createHash, timingSafeEqual } from "node:crypto";
import { type Context, Hono, type MiddlewareHandler } from "hono";
import { getSignedCookie, setSignedCookie } from "hono/cookie";
import { SoundstageError } from "../schema/error.ts";
import type { ApiEnv } from "./route.ts";

const COOKIE = "soundstage_session";
const SESSION_SECONDS = 7 * 86_400;

export function isSame(given: unknown, secret: string | undefined): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return typeof given === "string" && !!secret && timingSafeEqual(digest(given), digest(secret));
}

/** A deployment with no key is closed, not open. */
export const requireConfigured: MiddlewareHandler<ApiEnv> = (c, next) => {
  if (c.env.SOUNDSTAGE_API_KEY) return next();
  throw new SoundstageError("unauthorized", "No key is configured. Run `wrangler secret put SOUNDSTAGE_API_KEY`.");
};

export async function isSignedIn(c: Context<ApiEnv>): Promise<boolean> {
  const { SOUNDSTAGE_API_KEY: key = "" } = c.env;
  const given = /^Bearer (.+)$/i.exec(c.req.header("authorization") ?? "")?.[1] ?? c.req.header("x-api-key");
  if (given !== undefined) return isSame(given, key);
  // The console only reads, so its cookie is good for nothing that another site could post.
  return c.req.method === "GET" && Number(await getSignedCookie(c, key, COOKIE)) > Date.now();
}

export const requireKey: MiddlewareHandler<ApiEnv> = async (c, next) => {
  if (await isSignedIn(c)) return next();
  throw new SoundstageError("unauthorized", "Send the API key as `Authorization: Bearer KEY` or `X-API-Key: KEY`.");
};

export const session = new Hono<ApiEnv>().on(["GET", "POST"], "/", async (c) => {
  const { SOUNDSTAGE_API_KEY: key = "" } = c.env;
  const given = c.req.method === "POST" ? (await c.req.parseBody()).key : c.req.query("key");
  if (!isSame(given, key)) return c.redirect("/sign-in?failed", 303);
  await setSignedCookie(c, COOKIE, String(Date.now() + SESSION_SECONDS * 1000), key, {
    httpOnly: true,
    sameSite: "Lax",
    secure: c.req.url.startsWith("https:"),
    maxAge: SESSION_SECONDS,
  });
  return c.redirect("/", 303);
});
