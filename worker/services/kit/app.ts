import { Hono } from "hono";
import { Unsupported } from "./errors.ts";
import type { ServiceRequest } from "./request.ts";
import type { ServiceEnv } from "./service.ts";

export interface AppOptions<Failure extends Error> {
  /** The class of the errors that the real service would give too. */
  errorClass: new (
    ...args: never[]
  ) => Failure;
  /** Writes such an error in the service's format. */
  errorReply(error: Failure, c: ServiceRequest): Response;
  /** Makes the error that tells the client what the fake does not support. */
  unsupportedError(what: string, c: ServiceRequest): Failure;
  /** Makes `/notes/` match the route `/notes`. */
  ignoresTrailingSlash?: boolean;
}

/**
 * Makes a fake's app, which turns what its handlers throw into replies. `Unsupported` is also noted on the call, so
 * the simulation gets no verdict. Any other error is passed on: it is a bug, or a stub or a fault has taken the call.
 */
export function createApp<Failure extends Error>(options: AppOptions<Failure>): Hono<ServiceEnv> {
  return new Hono<ServiceEnv>({ strict: !options.ignoresTrailingSlash }).onError((error, c) => {
    if (error instanceof options.errorClass) return options.errorReply(error, c);
    if (!(error instanceof Unsupported)) throw error;
    c.env.call.unsupported(error.message);
    return options.errorReply(options.unsupportedError(error.message, c), c);
  });
}
