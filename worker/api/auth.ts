import type { Context, MiddlewareHandler } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import type { Caller } from "../../core/schema/api/access.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { asNobody, identify } from "../access/credentials.ts";
import { FAILURE_WINDOW_SECONDS, isOneTooMany } from "../access/failed-sign-ins.ts";
import { callerOfJwt, looksLikeJwt } from "../access/jwt.ts";
import { sourceOf } from "../access/origin.ts";
import { findSession } from "../access/sessions.ts";
import { localHost } from "../local-host.ts";
import { bearerOf, isSame } from "../secrets/tokens.ts";
import type { ApiEnv } from "./route.ts";

/** Posts that change nothing. */
const READING_POSTS = ["/api/v1/validate", "/api/v1/comparisons"];

/** Holds the page that a visitor wanted while they sign in, as when they follow a notification's link. */
export const DESTINATION_COOKIE = "soundstage_destination";

/** The prefix keeps a sibling subdomain from planting a cookie, and browsers take it only over HTTPS. */
export function cookieName({ req }: Context): string {
  return `${req.url.startsWith("https:") ? "__Host-" : ""}soundstage_session`;
}

/** By what a browser sends unasked: our cookie, or Cloudflare Access's header or cookie. */
async function visitorOf(c: Context<ApiEnv>): Promise<Caller> {
  const cookie = getCookie(c, cookieName(c));
  const session = cookie && (await findSession(c.env, cookie, Date.now()));
  if (session) return session.caller;
  const assertion = c.req.header("cf-access-jwt-assertion") ?? getCookie(c, "CF_Authorization");
  if (assertion) return callerOfJwt(c.env, assertion);
  throw new SoundstageError("unauthorized", "Send the API key as `Authorization: Bearer KEY` or `X-API-Key: KEY`.");
}

/** The token is tried before the limit is looked at, so that a valid one is never blocked. */
async function callerOfToken(c: Context<ApiEnv>, token: string): Promise<Caller> {
  try {
    return (await identify(c.env, token, Date.now())).caller;
  } catch (error) {
    asNobody(error);
    // A JWT is not guessed but expires, and its bearer must hear why.
    if (looksLikeJwt(token) || !(await isOneTooMany(c.env, "api", c.req.raw, Date.now()))) throw error;
    c.header("retry-after", String(FAILURE_WINDOW_SECONDS));
    throw new SoundstageError(
      "rate_limited",
      "This key is not valid either, and too many wrong ones have come from this address.",
    );
  }
}

/** Throws unless the request may be made. It looks at neither the body nor any id in the path. */
async function admit(c: Context<ApiEnv>): Promise<Caller> {
  const token = bearerOf(c.req.raw.headers) ?? c.req.header("x-api-key");
  const caller = token === undefined ? await visitorOf(c) : await callerOfToken(c, token);
  const { method, path } = c.req;
  if (method === "GET" || method === "HEAD") return caller;
  if (token === undefined && sourceOf(c.req.raw) !== "here") {
    throw new SoundstageError(
      "forbidden",
      "A browser's sign-in changes things only from the console's own pages. Send a key as `Authorization: Bearer KEY`.",
    );
  }
  if (caller.access === "full" || (method === "POST" && READING_POSTS.includes(path))) return caller;
  throw new SoundstageError("forbidden", `The key ${caller.name} is read-only.`);
}

export const requireCaller: MiddlewareHandler<ApiEnv> = async (c, next) => {
  c.set("caller", await admit(c));
  await next();
};

export const requireSignIn: MiddlewareHandler<ApiEnv> = async (c, next) => {
  if (await admit(c).catch(asNobody)) return next();
  if (c.req.header("sec-fetch-dest") === "document") {
    const { pathname, search } = new URL(c.req.url);
    setCookie(c, DESTINATION_COOKIE, pathname + search, {
      path: "/session",
      httpOnly: true,
      sameSite: "Lax",
      maxAge: 600,
    });
  }
  return c.redirect("/sign-in", 303);
};

export const requireHost: MiddlewareHandler<ApiEnv> = (c, next) => {
  if (isSame(c.req.header("x-host-token"), localHost(c.env)?.token)) return next();
  throw new SoundstageError("unauthorized", "Only the embedded host may call this route.");
};
