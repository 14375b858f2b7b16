import type { Hono } from "hono";
import { Unsupported } from "./errors.ts";
import type { ServiceRequest } from "./request.ts";
import type { Operation, ServiceEnv } from "./service.ts";

/** An object is sent as JSON with status 200, `undefined` as 204, and a `Response` as it is. It must not be async. */
export type Handler<Input> = (input: Input) => object | undefined;

/** One endpoint of a REST API. `Input` is what the fake gives its handlers. */
export interface Route<Input, Parameter extends string = string> {
  /** The name that the service's SDK gives it, which traces and checks use: `notes.create`. */
  operation: string;
  method: string;
  /** The path under the API's base, with `:name` for a segment that varies. */
  path: string;
  /** The parameters that the handler applies. A request with any other is unsupported, so that none is ignored. */
  parameters?: Parameter[];
  /** Leave it out for a real operation that the fake does not serve. A check can then still name the operation. */
  serve?: Handler<Input>;
}

/** Declares a route. `endpoint` is its method and path: `GET /notes/:id`. */
export function route<Input>(
  operation: string,
  endpoint: string,
  parameters?: string[],
  serve?: Handler<Input>,
): Route<Input> {
  const [method = "", path = ""] = endpoint.split(" ");
  return { operation, method, path, parameters, serve };
}

/** What a fake has read from one request. Reading must not check or write anything, since a stub may take the call. */
export interface ParsedRequest<Input> {
  /** The call's arguments, as traces and checks see them. */
  args: Record<string, unknown>;
  /** The calls inside it, if it is a batch. */
  parts?: Operation[];
  /** The names to check against the route's `parameters`. Leave out those that every route takes. */
  parameters: string[];
  /** Throws if the credentials are bad. */
  authenticate?(): void;
  /** Checks the body, builds the handler's input and calls it. Its writes are undone if it throws. */
  run(serve: Handler<Input>): object | undefined;
  /** Words the route, or one of its parameters, for the message that says that it is unsupported. */
  describe?(parameter?: string): string;
}

/** Serves a request in the order that every fake must keep: name the call, then check it, then write. */
export function serveRoute<Input>(c: ServiceRequest, route: Route<Input>, request: ParsedRequest<Input>): Response {
  const { call, context } = c.env;
  const { operation, parameters = [], serve } = route;
  const { describe = (name) => (name ? `the parameter ${name} of ${operation}` : operation) } = request;
  if (request.parts) call.contains(request.parts);
  call.identify(operation, request.args);
  request.authenticate?.();
  if (!serve) throw new Unsupported(describe());
  refuseUnknown(request.parameters, parameters, describe);
  const reply = context.store.atomically(() => request.run(serve));
  if (reply instanceof Response) return reply;
  return reply ? Response.json(reply) : new Response(null, { status: 204 });
}

/** Adds routes to an app, under `base`. Where two match a request, the earlier one serves it. */
export function addRoutes<Input>(
  app: Hono<ServiceEnv>,
  base: string,
  routes: Route<Input>[],
  parse: (c: ServiceRequest, operation: string) => ParsedRequest<Input> | Promise<ParsedRequest<Input>>,
): void {
  for (const route of routes)
    app.on(route.method, base + route.path, async (c) => serveRoute(c, route, await parse(c, route.operation)));
}

/** Refuses a request that no route matches. It is unsupported and not a 404, since the real service may have it. */
export function refuseUnmatched(c: ServiceRequest, operation = "unknown"): never {
  c.env.call.identify(operation, {});
  throw new Unsupported(`${c.req.method} ${c.req.path}`);
}

/** Throws `Unsupported` for the first of `names` that is not known. */
export function refuseUnknown(names: string[], known: readonly string[], describe: (name: string) => string): void {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new Unsupported(describe(unknown));
}

/** Lists the routes' operations once each, for `Service.operations`. */
export function operationsOf(routes: { operation: string }[]): string[] {
  return [...new Set(routes.map(({ operation }) => operation))];
}
