import { Hono } from "hono";
import { isMapping } from "../../../core/schema/where.ts";
import { bodyText, credentialsOf, type ServiceRequest, Unsupported } from "../kit/request.ts";
import type { ServiceEnv } from "../kit/service.ts";
import { type Desk, openDesk } from "./desk.ts";
import { type Json, toId } from "./entities.ts";
import { titled, ZendeskError } from "./errors.ts";
import { partsOf } from "./parts.ts";
import { isAgent, userWithEmail } from "./people.ts";
import { matchRoute, type Route } from "./route.ts";
import { comments } from "./routes/comments.ts";
import { groups } from "./routes/groups.ts";
import { identities } from "./routes/identities.ts";
import { jobs } from "./routes/jobs.ts";
import { organizations } from "./routes/organizations.ts";
import { search } from "./routes/search.ts";
import { ticketFields } from "./routes/ticket-fields.ts";
import { tickets } from "./routes/tickets.ts";
import { unserved } from "./routes/unserved.ts";
import { users } from "./routes/users.ts";

export const ROUTES: Route[] = [
  tickets,
  comments,
  ticketFields,
  users,
  identities,
  organizations,
  groups,
  search,
  jobs,
  unserved,
].flat();

/** node-zendesk sends a client's sideloads and page size with every request that it makes. */
const UNIVERSAL = ["include", "page[size]", "per_page"];

function readBody(c: ServiceRequest): Json | undefined {
  try {
    const body: unknown = JSON.parse(bodyText(c) || "{}") ?? {};
    return isMapping(body) ? body : undefined;
  } catch {
    return undefined;
  }
}

/** Query parameters as a check would write them: numbers as numbers, and `page[size]` under `page`. */
function toArguments(query: Record<string, string>): Json {
  const args = new Map<string, unknown>();
  for (const [key, text] of Object.entries(query)) {
    const [, name = key, inner] = /^(\w+)\[(\w+)\]$/.exec(key) ?? [];
    const isText = ["query", "name", "external_id"].includes(key);
    const value = key === "ids" ? text.split(",").map((id) => toId(id.trim())) : isText ? text : toId(text);
    const outer = args.get(name);
    args.set(name, inner ? { ...(isMapping(outer) ? outer : {}), [inner]: value } : value);
  }
  return Object.fromEntries(args);
}

/** The desk, as the agent whose email is in the credentials if there is one. */
function signIn(c: ServiceRequest): Desk {
  const desk = openDesk(c.env.context);
  const credentials = credentialsOf(c);
  const { API_TOKEN } = desk.context.config;
  if (API_TOKEN && credentials.at(-1) !== String(API_TOKEN))
    throw new ZendeskError(401, "Couldn't authenticate you", "", { description: undefined });
  if (c.req.header("x-on-behalf-of")) throw new Unsupported("the X-On-Behalf-Of header");
  const user = userWithEmail(desk, credentials[0]?.replace(/\/token$/, "") ?? "");
  if (user && isAgent(user)) desk.me = user.id;
  return desk;
}

function serve(c: ServiceRequest): Response {
  const { context, call } = c.env;
  const { method, headers } = c.req.raw;
  const url = new URL(c.req.url);
  const query = Object.fromEntries([...url.searchParams].filter(([, value]) => value !== ""));
  const body = readBody(c);
  const { route, path } = matchRoute(ROUTES, method, url.pathname);
  const [operation, args] = [route?.operation ?? "unknown", { ...toArguments(query), ...body, ...path }];
  const idOf = (kind: string, externalId: string): unknown =>
    context.store
      .collection(kind)
      .all()
      .find(({ external_id }) => external_id === externalId)?.id;
  // The handlers take ids from the query alone, whatever the body says.
  call.contains(
    partsOf(
      operation,
      { ...body, ids: undefined, external_ids: query.external_ids, ...(query.ids && toArguments({ ids: query.ids })) },
      idOf,
    ),
  );
  call.identify(operation, args);
  try {
    const desk = signIn(c);
    const handler = route?.serve;
    if (!handler) throw new Unsupported(`${method} ${url.pathname}`);
    const stray = Object.keys(query).find((name) => !UNIVERSAL.includes(name) && !route.parameters.includes(name));
    if (stray) throw new Unsupported(`the parameter "${stray}" of ${route.operation}`);
    if (!body) throw new ZendeskError(400, "InvalidJSON", "The body is not a JSON object");
    const isJson = Object.keys(body).length === 0 || headers.get("content-type")?.includes("json");
    if (!isJson) throw titled(415, "Unsupported Media Type", "Set Content-Type to application/json");
    const reply = context.store.atomically(() => handler({ desk, url, headers, query, body, path, id: path.id ?? "" }));
    return reply instanceof Response ? reply : reply ? Response.json(reply) : new Response(null, { status: 204 });
  } catch (error) {
    if (error instanceof ZendeskError) return Response.json(error.body, { status: error.status });
    if (!(error instanceof Unsupported)) throw error;
    call.unsupported(error.message);
    const { body: refusal } = titled(400, "Unsupported", `Soundstage's Zendesk does not support ${error.message}`);
    return Response.json(refusal, { status: 400 });
  }
}

function issueToken({ env: { call, context } }: ServiceRequest): Response {
  call.identify("oauth.token", {});
  const access_token = String(context.config.API_TOKEN || context.randomId(64));
  return Response.json({ access_token, refresh_token: context.randomId(64), token_type: "bearer", expires_in: 86_400 });
}

export const app = new Hono<ServiceEnv>()
  .post("/oauth/tokens", issueToken)
  .all("*", serve)
  .onError((error) => {
    throw error;
  });
