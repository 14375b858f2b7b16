import { isMapping } from "../../../core/schema/where.ts";
import { createApp } from "../kit/app.ts";
import { Unsupported } from "../kit/errors.ts";
import { bodyText, credentialsOf, type ServiceRequest } from "../kit/request.ts";
import { serveRoute } from "../kit/routes.ts";
import { type Account, openAccount } from "./account.ts";
import { type Json, toId } from "./entities.ts";
import { requestError, ZendeskError } from "./errors.ts";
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

const UNKNOWN: Route = { operation: "unknown", method: "", path: "" };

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

/** Checks the credentials. If they have an agent's email, the request is then made as that agent. */
function signIn(c: ServiceRequest, account: Account): void {
  const credentials = credentialsOf(c);
  const { API_TOKEN } = account.context.config;
  if (API_TOKEN && credentials.at(-1) !== String(API_TOKEN))
    throw new ZendeskError(401, "Couldn't authenticate you", "", { description: undefined });
  if (c.req.header("x-on-behalf-of")) throw new Unsupported("the X-On-Behalf-Of header");
  const user = userWithEmail(account, credentials[0]?.replace(/\/token$/, "") ?? "");
  if (user && isAgent(user)) account.me = user.id;
}

function serve(c: ServiceRequest): Response {
  const { context } = c.env;
  const { method, headers } = c.req.raw;
  const url = new URL(c.req.url);
  const query = Object.fromEntries([...url.searchParams].filter(([, value]) => value !== ""));
  const body = readBody(c);
  const { route = UNKNOWN, path } = matchRoute(ROUTES, method, url.pathname);
  const account = openAccount(context);
  const idOf = (kind: string, externalId: string): unknown =>
    context.store
      .collection(kind)
      .all()
      .find(({ external_id }) => external_id === externalId)?.id;
  // The handlers take ids from the query alone, whatever the body says.
  const ids = { ids: undefined, external_ids: query.external_ids, ...(query.ids && toArguments({ ids: query.ids })) };
  return serveRoute(c, route, {
    args: { ...toArguments(query), ...body, ...path },
    parts: partsOf(route.operation, { ...body, ...ids }, idOf),
    parameters: Object.keys(query).filter((name) => !UNIVERSAL.includes(name)),
    describe: (name) => (name ? `the parameter "${name}" of ${route.operation}` : `${method} ${url.pathname}`),
    authenticate: () => signIn(c, account),
    run(handler) {
      if (!body) throw new ZendeskError(400, "InvalidJSON", "The body is not a JSON object");
      const isJson = Object.keys(body).length === 0 || headers.get("content-type")?.includes("json");
      if (!isJson) throw requestError(415, "Unsupported Media Type", "Set Content-Type to application/json");
      return handler({ account, url, headers, query, body, path, id: path.id ?? "" });
    },
  });
}

function issueToken({ env: { call, context } }: ServiceRequest): Response {
  call.identify("oauth.token", {});
  const access_token = String(context.config.API_TOKEN || context.randomId(64));
  return Response.json({ access_token, refresh_token: context.randomId(64), token_type: "bearer", expires_in: 86_400 });
}

export const app = createApp({
  errorClass: ZendeskError,
  errorReply: ({ body, status }) => Response.json(body, { status }),
  unsupportedError: (what) => requestError(400, "Unsupported", `Soundstage's Zendesk does not support ${what}`),
})
  .post("/oauth/tokens", issueToken)
  .all("*", serve);
