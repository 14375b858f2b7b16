import type { JsonObject } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { scopeOf } from "../dsl/scope.ts";
import { illegalArgument, parsingError, validationError } from "../errors.ts";
import { readObject, toBoolean, toList } from "../input.ts";
import type { Scalar } from "../plan/plan.ts";
import { count } from "../plan/rank.ts";
import { filtersOf, lowerScans } from "../search/matches.ts";
import { refuseShardChoice } from "../search/request.ts";
import { runSearch, type Search } from "../search/search.ts";
import type { Index } from "../store/catalog.ts";
import {
  dropSnapshots,
  extendSnapshot,
  findSnapshot,
  freeze,
  readKeepAlive,
  saveSnapshot,
} from "../store/snapshots.ts";
import { type ElasticRequest, INDEX_PARAMETERS, type Operation, type Reply, requestedIndices } from "./operation.ts";

interface ScrollState extends Pick<Search, "body" | "parameters" | "now"> {
  /** JSON has no bigints, so each is kept as its digits in a list. */
  after?: (string | number | null | [string])[];
  total: number;
}

const pack = (keys?: (Scalar | null)[]): ScrollState["after"] =>
  keys?.map((key) => (typeof key === "bigint" ? [String(key)] : key));

export async function startScroll(context: ServiceContext, search: Search, keepAlive: string): Promise<JsonObject> {
  const { body, parameters, now } = search;
  const faults: [boolean, string][] = [
    [
      !/^(true|undefined|)$/.test(String(body.track_total_hits)),
      "disabling [track_total_hits] is not allowed in a scroll context",
    ],
    [Number(body.from) > 0, "using [from] is not allowed in a scroll context"],
    [Number(body.size) === 0, "[size] cannot be [0] in a scroll context"],
    [body.search_after !== undefined, "[search_after] cannot be used in a scroll context"],
    [body.collapse !== undefined, "cannot use `collapse` in a scroll context"],
    [toBoolean(parameters.request_cache), "[request_cache] cannot be used in a scroll context"],
  ];
  for (const [holds, reason] of faults) if (holds) throw validationError(reason);
  const lasts = readKeepAlive(keepAlive, "scroll");
  const indices = freeze(context, search.indices);
  const scroll: Search["scroll"] = {};
  const reply = await runSearch(context, { ...search, indices, scroll });
  const { total } = reply.hits as { total: number | { value: number } };
  const state: ScrollState = {
    body: { ...body, aggs: undefined, aggregations: undefined, track_total_hits: false },
    parameters,
    now,
    after: pack(scroll.after),
    total: typeof total === "number" ? total : total.value,
  };
  return { _scroll_id: saveSnapshot(context, "scroll", indices, lasts, state), ...reply };
}

function readBody({ body }: ElasticRequest, served: string): JsonObject {
  return readObject(body ?? {}, "scroll", { served }, (key) =>
    illegalArgument(`Unknown parameter [${key}] in request body or parameter is of the wrong type`),
  );
}

async function continueScroll(request: ElasticRequest): Promise<Reply> {
  const { context, path, parameters } = request;
  const { scroll_id: id, scroll: keepAlive } = {
    ...parameters,
    ...path,
    ...readBody(request, "scroll_id scroll"),
  } as JsonObject;
  if (!id) throw validationError("scrollId is missing");
  const lasts = keepAlive === undefined ? undefined : readKeepAlive(keepAlive, "scroll");
  const snapshot = findSnapshot<ScrollState>(context, "scroll", String(id));
  const { state, indices } = snapshot;
  const scroll = { after: state.after?.map((key) => (Array.isArray(key) ? BigInt(key[0]) : key)) };
  const reply = await runSearch(context, { ...state, indices, scroll });
  // If the request gives no keep-alive time, this page is the last.
  if (lasts === undefined) dropSnapshots(context, "scroll", [snapshot.id]);
  else extendSnapshot(context, { ...snapshot, state: { ...state, after: pack(scroll.after) } }, lasts);
  const total = toBoolean(parameters.rest_total_hits_as_int) ? state.total : { value: state.total, relation: "eq" };
  return {
    body: { _scroll_id: lasts === undefined ? undefined : id, ...reply, hits: { ...Object(reply.hits), total } },
  };
}

function freed(count: number, isAll = false): Reply {
  return { status: count > 0 || isAll ? 200 : 404, body: { succeeded: true, num_freed: count } };
}

function clearScroll(request: ElasticRequest): Reply {
  const inUrl = (request.path.scroll_id ?? request.parameters.scroll_id)?.split(",");
  const ids = toList(readBody(request, "scroll_id").scroll_id ?? inUrl).map(String);
  if (ids.length === 0) throw validationError("no scroll ids specified");
  return freed(dropSnapshots(request.context, "scroll", ids), ids.includes("_all"));
}

/** The indices in which a query matches anything, which is what an `index_filter` keeps. */
export async function keepMatching(context: ServiceContext, indices: Index[], query: unknown): Promise<Index[]> {
  if (query === undefined) return indices;
  const scans = filtersOf(
    lowerScans(
      context,
      indices,
      indices.map((index) => scopeOf(index, context.now())),
      { query },
    ),
  );
  const counts = await Promise.all(scans.map((scan) => count([scan], 0)));
  return indices.filter((_, at) => counts[at]);
}

async function openPointInTime(request: ElasticRequest): Promise<Reply> {
  const { context, parameters, body } = request;
  const { index_filter } = readObject(body ?? {}, "open_point_in_time_request", { served: "index_filter" });
  if (parameters.keep_alive === undefined) throw validationError("[keep_alive] is not specified");
  const lasts = readKeepAlive(parameters.keep_alive, "keep_alive");
  const indices = await keepMatching(context, requestedIndices(request), index_filter);
  refuseShardChoice(indices, parameters);
  return { body: { id: saveSnapshot(context, "pit", freeze(context, indices), lasts) } };
}

export function searchPointInTime(context: ServiceContext, search: Omit<Search, "indices">): Promise<JsonObject> {
  const { id, keep_alive } = readObject(search.body.pit, "pit", { served: "id keep_alive" });
  if (typeof id !== "string") throw parsingError("point in time id is not provided");
  const snapshot = findSnapshot(context, "pit", id);
  if (keep_alive !== undefined) extendSnapshot(context, snapshot, readKeepAlive(keep_alive, "keep_alive"));
  // A sort gains a tiebreaker, unless it has one or `search_after` has no value for it.
  const sort = toList(search.body.sort);
  const names = sort.flatMap((entry) => (typeof entry === "string" ? entry : Object.keys(Object(entry))));
  const after = search.body.search_after;
  const gains =
    names.length > 0 && names.at(-1) !== "_shard_doc" && !search.body.collapse && toList(after).length !== names.length;
  const body = { ...search.body, sort: gains ? [...sort, "_shard_doc"] : sort };
  return runSearch(context, { ...search, body, indices: snapshot.indices, inPointInTime: true }).then((reply) => ({
    pit_id: id,
    ...reply,
  }));
}

export const SCROLL_OPERATIONS: Operation[] = [
  {
    name: "scroll",
    routes: ["GET|POST /_search/scroll", "GET|POST /_search/scroll/:scroll_id"],
    parameters: { served: "scroll scroll_id rest_total_hits_as_int" },
    serve: continueScroll,
  },
  {
    name: "clearScroll",
    routes: ["DELETE /_search/scroll", "DELETE /_search/scroll/:scroll_id"],
    parameters: { served: "scroll_id" },
    serve: clearScroll,
  },
  {
    name: "openPointInTime",
    routes: ["POST /:index/_pit"],
    parameters: { served: `${INDEX_PARAMETERS} keep_alive preference routing max_concurrent_shard_requests` },
    serve: openPointInTime,
  },
  {
    name: "closePointInTime",
    routes: ["DELETE /_pit"],
    serve: (request) => freed(dropSnapshots(request.context, "pit", [String(readBody(request, "id").id)])),
  },
];
