import { type Context, Hono } from "hono";
import { messageOf } from "../../../core/schema/error.ts";
import { isObject, type JsonObject, parsePlain } from "../../http/exact-json.ts";
import type { ServiceEnv } from "../kit/service.ts";
import { ElasticError, illegalArgument, Unsupported } from "./errors.ts";
import { applyFilterPath } from "./filter-path.ts";
import { isListed, readObject } from "./input.ts";
import { ALIAS_OPERATIONS } from "./routes/aliases.ts";
import { BULK } from "./routes/bulk.ts";
import { CAT_OPERATIONS } from "./routes/cat.ts";
import { CLUSTER_OPERATIONS } from "./routes/cluster.ts";
import { DELETE_BY_QUERY } from "./routes/delete-by-query.ts";
import { DOCUMENT_OPERATIONS } from "./routes/documents.ts";
import { ESQL_OPERATIONS } from "./routes/esql.ts";
import { GET_OPERATIONS } from "./routes/get.ts";
import { INDEX_OPERATIONS } from "./routes/indices.ts";
import { MAPPING_OPERATIONS } from "./routes/mappings.ts";
import type { Operation, Reply } from "./routes/operation.ts";
import { partsOf } from "./routes/parts.ts";
import { SCROLL_OPERATIONS } from "./routes/scroll.ts";
import { SEARCH_OPERATIONS } from "./routes/search.ts";
import { UNSERVED_OPERATIONS } from "./routes/unserved.ts";

type HonoContext = Context<ServiceEnv>;

/** Any other request is named after the clients' method for sending a raw request. */
const OTHER: Operation = { name: "transport.request", routes: [], bodyName: "body" };

export const OPERATIONS = [
  ...CLUSTER_OPERATIONS,
  ...SEARCH_OPERATIONS,
  ...SCROLL_OPERATIONS,
  ...ESQL_OPERATIONS,
  ...DOCUMENT_OPERATIONS,
  ...GET_OPERATIONS,
  BULK,
  DELETE_BY_QUERY,
  ...MAPPING_OPERATIONS,
  ...INDEX_OPERATIONS,
  ...ALIAS_OPERATIONS,
  ...CAT_OPERATIONS,
  ...UNSERVED_OPERATIONS,
  OTHER,
];

const COMMON_PARAMETERS = "pretty human error_trace filter_path";
const TEXT_PARAMETERS = "q routing preference scroll_id";

export const app = new Hono<ServiceEnv>({ strict: false });

for (const operation of OPERATIONS) {
  for (const route of operation.routes) {
    const [methods = "", path = ""] = route.split(" ");
    // Hono sends HEAD to the handlers of GET, and here the two are different operations.
    app.all(path, (c, next) => {
      const index = c.req.param("index");
      const isEndpoint = index?.startsWith("_") && index !== "_all";
      return methods.split("|").includes(c.req.raw.method) && !isEndpoint
        ? handle(c, operation, c.req.param())
        : next();
    });
  }
}
app.all("*", (c) => handle(c, OTHER, { method: c.req.raw.method, path: c.req.path }));

async function handle(c: HonoContext, operation: Operation, path: Record<string, string>): Promise<Response> {
  const { context, call } = c.env;
  const { source, source_content_type, ...parameters } = Object.fromEntries(new URL(c.req.url).searchParams);
  const text = new TextDecoder().decode(c.env.body) || (source_content_type && source) || "";
  const parsed = parseBody(text, operation);
  call.contains(partsOf(operation.name, path.index, text, parsed.body));
  call.identify(operation.name, toArguments(operation, path, parameters, parsed.body));
  try {
    if (!operation.serve)
      throw new Unsupported(operation === OTHER ? `[${path.method} ${path.path}]` : `the [${operation.name}] API`);
    const { served = "", unserved = "" } = operation.parameters ?? {};
    const keys = {
      served: `${served} ${COMMON_PARAMETERS}`,
      unserved: `${unserved} format`,
    };
    const { format, ...others } = parameters;
    readObject(format === "json" ? others : parameters, `${operation.name} parameters`, keys, (key) =>
      illegalArgument(`request [${c.req.path}] contains unrecognized parameter: [${key}]`),
    );
    // In `_bulk`, a document that does not parse fails alone.
    if (parsed.fault && operation !== BULK)
      throw new ElasticError(
        400,
        operation.bodyName === "document" ? "document_parsing_exception" : "x_content_parse_exception",
        parsed.fault,
      );
    const reply = await operation.serve({
      context,
      path,
      parameters,
      text,
      body: parsed.body,
      accept: c.req.header("accept") ?? "",
      origin: new URL(c.req.url).origin,
      unsupported: (what) => call.unsupported(what),
    });
    const { filter_path } = parameters;
    return respond(
      c,
      filter_path && reply.body ? { ...reply, body: applyFilterPath(reply.body, filter_path) as JsonObject } : reply,
    );
  } catch (error) {
    // A fault of ours must not count against the agent, so it too leaves the simulation without a verdict.
    const failure =
      error instanceof ElasticError ? error : new Unsupported(`this request, which failed with: ${messageOf(error)}`);
    if (failure instanceof Unsupported) call.unsupported(failure.what);
    return respond(c, { status: failure.status, body: failure.toBody() });
  }
}

function parseBody(text: string, { bodyName }: Operation): { body?: unknown; fault?: string } {
  if (!text.trim()) return {};
  const isLines = bodyName === "operations" || bodyName === "searches";
  try {
    return {
      body: isLines
        ? text
            .split("\n")
            .filter((line) => line.trim())
            .map(parsePlain)
        : parsePlain(text),
    };
  } catch (error) {
    return { body: text, fault: `failed to parse: ${messageOf(error)}` };
  }
}

/** The request as a user of the 8.x client would have written it. */
function toArguments(
  { bodyName }: Operation,
  path: JsonObject,
  parameters: Record<string, string>,
  body: unknown,
): JsonObject {
  const typed = Object.entries(parameters).map(([key, value]) => [
    key,
    /^(true|false|-?[1-9]\d{0,14}|0)$/.test(value) && !isListed(TEXT_PARAMETERS, key) ? JSON.parse(value) : value,
  ]);
  const fromBody = body === undefined ? {} : isObject(body) && !bodyName ? body : { [bodyName ?? "body"]: body };
  return { ...fromBody, ...Object.fromEntries(typed), ...path };
}

function respond(c: HonoContext, { status = 200, headers, body, text }: Reply): Response {
  const version = /compatible-with=(\d+)/.exec(c.req.header("accept") ?? "")?.[1];
  const type = version ? `application/vnd.elasticsearch+json;compatible-with=${version}` : "application/json";
  const indent = (c.req.query("pretty") ?? "false") === "false" ? undefined : 2;
  return new Response(body ? JSON.stringify(body, null, indent) : (text ?? null), {
    status,
    headers: { "x-elastic-product": "Elasticsearch", "content-type": type, ...headers },
  });
}
