import { Unsupported } from "../kit/errors.ts";
import { decodeSegment, matchPath } from "../kit/path.ts";
import { operationsOf, refuseUnknown } from "../kit/routes.ts";
import { attempt, notFound, SalesforceError } from "./errors.ts";
import type { Org } from "./org.ts";
import { COLLECTION_ROUTES } from "./routes/collections.ts";
import { COMPOSITE_ROUTES } from "./routes/composite.ts";
import { DESCRIBE_ROUTES } from "./routes/describe.ts";
import { QUERY_ROUTES } from "./routes/query.ts";
import type { Reply, Route } from "./routes/route.ts";
import { SOBJECT_ROUTES } from "./routes/sobjects.ts";

const ROUTES = [...DESCRIBE_ROUTES, ...QUERY_ROUTES, ...COLLECTION_ROUTES, ...COMPOSITE_ROUTES, ...SOBJECT_ROUTES];

/** The parts of the API that are not served, by the name that a call to them gets. */
const UNSERVED: Record<string, RegExp> = {
  apex: /^\/services\/apexrest\//,
  bulk: /^\/services\/async\//,
  soap: /^\/services\/Soap\/[uc]\//,
  metadata: /^\/services\/Soap\/m\//,
  streaming: /^\/cometd\//,
  bulk2: /\/v[\d.]+\/jobs\//,
  tooling: /\/v[\d.]+\/tooling\//,
  chatter: /\/v[\d.]+\/chatter\//,
  analytics: /\/v[\d.]+\/analytics\//,
  process: /\/v[\d.]+\/process\//,
  actions: /\/v[\d.]+\/actions\//,
  "sobject.layouts": /\/sobjects\/\w+\/(describe\/\w|listviews|quickActions)/,
};

export const REST_OPERATIONS = [...new Set([...operationsOf(ROUTES), ...Object.keys(UNSERVED)])];

export interface Match {
  operation: string;
  route?: Route;
  base: string;
  params: Record<string, string>;
  /** The method and path. */
  label: string;
  query: string[];
  search: string;
}

export function matchRoute(sent: string, url: URL): Match {
  const { _HttpMethod: method = sent, ...query } = Object.fromEntries(url.searchParams);
  const [, base = "", rest = ""] = /^(\/services\/data\/v\d+\.\d)(\/.*)?$/.exec(url.pathname) ?? [];
  const unserved = Object.keys(UNSERVED).find((name) => UNSERVED[name]?.test(url.pathname));
  const match = {
    operation: unserved ?? "unknown",
    base,
    params: query,
    label: `${method} ${url.pathname}`,
    query: Object.keys(query),
    search: url.search,
  };
  const parts = rest.split("/").filter(Boolean).map(decodeSegment);
  for (const route of base && !unserved ? ROUTES : []) {
    if (route.method !== method.toUpperCase()) continue;
    const named = matchPath(route.path.split("/").filter(Boolean), parts, { ignoreCase: true });
    if (named) return { ...match, operation: route.operation, route, params: { ...query, ...named } };
  }
  return match;
}

export function serveRest(org: Org, origin: string, match: Match, body: unknown, headers: Headers): Reply {
  const { route, base, params, label, search } = match;
  if (!route) throw new Unsupported(label);
  if (route.query !== "own")
    refuseUnknown(match.query, route.query ?? [], (name) => `the parameter ${name} of ${label}`);
  const condition = ["if-match", "if-unmodified-since"].find((name) => headers.has(name));
  if (condition) throw new Unsupported(`the header ${condition}`);
  const dispatch = (method: string, url: string, part: unknown, own?: Record<string, string>): Reply => {
    const target = URL.parse(url, origin);
    if (!target) throw notFound();
    const inner = matchRoute(method, target);
    if (inner.route && COMPOSITE_ROUTES.includes(inner.route))
      throw new Unsupported("a composite request inside another");
    return serveRest(org, origin, inner, part, new Headers(own));
  };
  const reply = attempt(() =>
    org.context.store.atomically(() => route.serve({ org, origin, base, params, search, body, headers, dispatch })),
  );
  return reply instanceof SalesforceError ? { status: reply.status, body: reply.toBody() } : reply;
}
