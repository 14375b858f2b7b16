import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { SoundstageError } from "../../core/schema/error.ts";
import { asNobody, identify } from "../access/credentials.ts";
import { FAILURE_WINDOW_SECONDS, isOneTooMany } from "../access/failed-sign-ins.ts";
import { sourceOf } from "../access/origin.ts";
import { endSession, openSession, SESSION_SECONDS } from "../access/sessions.ts";
import { cookieName, DESTINATION_COOKIE } from "./auth.ts";
import type { ApiEnv } from "./route.ts";

const MAX_FORM_BYTES = 16_384;

const cookieOptions = ({ req }: Context) =>
  ({ path: "/", httpOnly: true, sameSite: "Lax", secure: req.url.startsWith("https:") }) as const;

async function refuse(c: Context<ApiEnv>): Promise<Response> {
  if (!(await isOneTooMany(c.env, "console", c.req.raw, Date.now()))) return c.redirect("/sign-in?failed", 303);
  c.header("retry-after", String(FAILURE_WINDOW_SECONDS));
  return c.redirect("/sign-in?limited", 303);
}

/** The key is tried before the limit is looked at, so that nobody can lock its owner out. */
async function signIn(c: Context<ApiEnv>, given: unknown): Promise<Response> {
  const token = typeof given === "string" ? given.trim() : "";
  const identity = await identify(c.env, token, Date.now()).catch(asNobody);
  if (!identity) return refuse(c);
  const cookie = await openSession(c.env, token, identity, Date.now());
  setCookie(c, cookieName(c), cookie, { ...cookieOptions(c), maxAge: SESSION_SECONDS });
  const wanted = getCookie(c, DESTINATION_COOKIE) ?? "";
  if (wanted) deleteCookie(c, DESTINATION_COOKIE, { path: "/session" });
  return c.redirect(/^\/\w[!-~]*$/.test(wanted) ? wanted : "/", 303);
}

export const sessionRoutes = new Hono<ApiEnv>()
  .get("/", (c) => signIn(c, c.req.query("key")))
  .post("*", (c, next) => {
    if (sourceOf(c.req.raw) !== "elsewhere") return next();
    throw new SoundstageError("forbidden", "Sign in and out from the console's own pages.");
  })
  .post("/", bodyLimit({ maxSize: MAX_FORM_BYTES, onError: refuse }), async (c) =>
    signIn(c, (await c.req.parseBody().catch(() => undefined))?.key),
  )
  .post("/end", async (c) => {
    await endSession(c.env, getCookie(c, cookieName(c)) ?? "");
    deleteCookie(c, cookieName(c), cookieOptions(c));
    return c.redirect("/sign-in", 303);
  });
