import type { MiddlewareHandler } from "astro";
import type { Caller } from "../../core/schema/api/access.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { Api } from "./lib/api.ts";

/** Gives every page the API and the caller, and turns what the API refuses into a page. */
export const onRequest: MiddlewareHandler = async ({ locals, request, routePattern, rewrite }, next) => {
  if (locals.refusal || routePattern === "/sign-in" || routePattern === "/500") return next();
  try {
    locals.api = new Api(request);
    locals.caller = await locals.api.get<Caller>("/me");
    locals.canWrite = locals.caller.access === "full";
    return await next();
  } catch (error) {
    if (!(error instanceof SoundstageError)) throw error;
    locals.refusal = error;
    return rewrite("/404");
  }
};
