import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import { ElasticError, illegalArgument, parsingError, Unsupported, validationError } from "../errors.ts";
import { readObject, toList } from "../input.ts";
import {
  QUERY_PARAMETERS,
  queryInUrl,
  readSearchBody,
  refuseShardChoice,
  SEARCH_PARAMETERS,
} from "../search/request.ts";
import { runSearch } from "../search/search.ts";
import {
  anywhere,
  type ElasticRequest,
  INDEX_PARAMETERS,
  type Operation,
  type Reply,
  requestedIndices,
} from "./operation.ts";
import { searchPointInTime, startScroll } from "./scroll.ts";

const HEADER_KEYS = {
  served: `${INDEX_PARAMETERS} index indices search_type preference routing request_cache allow_partial_search_results
    ccs_minimize_roundtrips`,
};

/** Makes the checks that need no index, and gives a way to run the search. */
function prepare(request: ElasticRequest): () => Promise<JsonObject> {
  const { context, path, parameters } = request;
  const body = readSearchBody(request.body, parameters);
  const search = { body, parameters, now: context.now() };
  if (body.pit !== undefined) {
    const other = path.index ? "indices" : ["routing", "preference", "scroll"].find((name) => parameters[name]);
    if (other === "scroll") throw validationError("using [point in time] is not allowed in a scroll context");
    if (other)
      throw validationError(
        `[${other}] cannot be used with point in time. Do not specify any index with point in time.`,
      );
    return () => searchPointInTime(context, search);
  }
  if (body.slice !== undefined && !parameters.scroll)
    throw validationError("[slice] can only be used with [scroll] or [point-in-time] requests");
  return () => {
    const indices = requestedIndices(request);
    refuseShardChoice(indices, parameters);
    return parameters.scroll
      ? startScroll(context, { ...search, indices }, parameters.scroll)
      : runSearch(context, { ...search, indices });
  };
}

async function searchMany(request: ElasticRequest): Promise<Reply> {
  const started = Date.now();
  if (request.body === undefined)
    throw new ElasticError(400, "parse_exception", "request body or source parameter is required");
  const lines = request.text.replace(/^\n/, "").split("\n");
  if (lines.pop() !== "") throw illegalArgument("The msearch request must be terminated by a newline [\\n]");
  // An empty line is a header with nothing in it.
  const parsed = [...toList(request.body)];
  const parts = lines.map((line) => (line.trim() ? parsed.shift() : undefined));
  const searches: (() => Promise<JsonObject>)[] = [];
  for (let at = 0; at + 1 < parts.length; at += 2) {
    const { index, indices, ...options } = readObject(parts[at] ?? {}, "msearch", HEADER_KEYS, (key) =>
      illegalArgument(`key [${key}] is not supported in the metadata section`),
    );
    const body = parts[at + 1];
    if (!isObject(body)) throw parsingError("Expected [START_OBJECT] as the body of a search");
    const parameters = {
      ...request.parameters,
      ...Object.fromEntries(Object.entries(options).map(([key, value]) => [key, String(value)])),
    };
    const path = { index: toList(index ?? indices).join() || request.path.index };
    searches.push(prepare({ ...request, path, parameters, body }));
  }
  if (searches.length === 0) throw validationError("no requests added");
  const responses: JsonObject[] = [];
  for (const search of searches) {
    try {
      responses.push({ ...(await search()), status: 200 });
    } catch (error) {
      // Elasticsearch parses every search before it runs any.
      const isMalformed = error instanceof ElasticError && /^(parsing|x_content_parse)_exception$/.test(error.type);
      if (!(error instanceof ElasticError) || error instanceof Unsupported || isMalformed) throw error;
      responses.push(error.toBody());
    }
  }
  return { body: { took: Date.now() - started, responses } };
}

async function countMatches(request: ElasticRequest): Promise<Reply> {
  const { context, parameters } = request;
  const { query } = readObject(request.body ?? {}, "count", { served: "query" }, (key) =>
    parsingError(`request does not support [${key}]`),
  );
  if (query === null) throw parsingError("[_na] query malformed, must start with start_object");
  const { min_score, terminate_after } = parameters;
  const body = { query: query ?? queryInUrl(parameters), size: 0, track_total_hits: true, min_score, terminate_after };
  if (query !== undefined && parameters.q !== undefined)
    throw illegalArgument("request [/_count] contains unrecognized parameter: [q]");
  const indices = requestedIndices(request);
  refuseShardChoice(indices, parameters);
  const { hits, terminated_early, _shards } = await runSearch(context, {
    indices,
    body,
    parameters,
    now: context.now(),
  });
  return { body: { count: (hits as { total: { value: number } }).total.value, terminated_early, _shards } };
}

export const SEARCH_OPERATIONS: Operation[] = [
  {
    name: "search",
    routes: anywhere("GET|POST", "/_search"),
    parameters: { ...SEARCH_PARAMETERS, served: `${INDEX_PARAMETERS} ${SEARCH_PARAMETERS.served}` },
    serve: async (request) => ({ body: await prepare(request)() }),
  },
  {
    name: "msearch",
    routes: anywhere("GET|POST", "/_msearch"),
    bodyName: "searches",
    parameters: {
      served: `${INDEX_PARAMETERS} search_type routing typed_keys rest_total_hits_as_int max_concurrent_searches
        max_concurrent_shard_requests pre_filter_shard_size ccs_minimize_roundtrips include_named_queries_score`,
    },
    serve: searchMany,
  },
  {
    name: "count",
    routes: anywhere("GET|POST", "/_count"),
    parameters: { served: `${INDEX_PARAMETERS} ${QUERY_PARAMETERS} preference routing min_score terminate_after` },
    serve: countMatches,
  },
];
