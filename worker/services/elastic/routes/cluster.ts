import { fitsGlob } from "../../../../core/schema/glob.ts";
import type { JsonObject } from "../../../http/exact-json.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import { isListed } from "../input.ts";
import type { Index } from "../store/catalog.ts";
import { countShards } from "../store/settings.ts";
import {
  type ElasticRequest,
  INDEX_PARAMETERS,
  type Operation,
  type Reply,
  requestedIndices,
  TIMEOUTS,
} from "./operation.ts";

const CLUSTER_NAME = "elasticsearch";

const INFO = {
  name: "node-0",
  cluster_name: CLUSTER_NAME,
  cluster_uuid: "c291bmRzdGFnZS1lcy0wMQ",
  version: {
    number: "8.15.0",
    build_flavor: "default",
    build_type: "docker",
    build_hash: "0000000000000000000000000000000000000000",
    build_date: "2024-08-05T00:00:00.000Z",
    build_snapshot: false,
    lucene_version: "9.11.1",
    minimum_wire_compatibility_version: "7.17.0",
    minimum_index_compatibility_version: "7.0.0",
  },
  tagline: "You Know, for Search",
};

const NODE_ID = "c291bmRzdGFnZS1ub2RlMA";
const NODE = {
  name: INFO.name,
  transport_address: "127.0.0.1:9300",
  host: "127.0.0.1",
  ip: "127.0.0.1",
  version: INFO.version.number,
  build_flavor: INFO.version.build_flavor,
  build_type: INFO.version.build_type,
  build_hash: INFO.version.build_hash,
  roles: ["data", "ingest", "master"],
  attributes: {},
};
const METRICS = "settings os process jvm thread_pool transport http plugins ingest aggregations indices";

function describeNodes({ path, origin }: ElasticRequest): Reply {
  const first = path.node_id?.split(",") ?? ["_all"];
  const areMetrics = path.metric === undefined && first.every((name) => isListed(METRICS, name));
  const metrics = areMetrics ? first : (path.metric?.split(",") ?? ["_all"]);
  const other = metrics.find((name) => !isListed("_all _none http plugins", name));
  if (other || first.some((name) => /:|^(usage|hot_threads)$/.test(name)))
    throw new Unsupported(`[${other ?? first}] in [_nodes]`);
  const has = (name: string): boolean => metrics.includes(name) || metrics.includes("_all");
  // A client that sniffs goes on to use this address, so it is the one that the request came to.
  const { hostname, port, protocol } = new URL(origin);
  const address = `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;
  const node = {
    ...NODE,
    http: has("http")
      ? { bound_address: [address], publish_address: address, max_content_length_in_bytes: 104_857_600 }
      : undefined,
    ...(has("plugins") ? { plugins: [], modules: [] } : {}),
  };
  const names = ["_all", "_local", "_master", NODE_ID, NODE.name, NODE.ip];
  const total = Number(areMetrics || first.some((pattern) => names.some((name) => fitsGlob(pattern, name))));
  return {
    body: {
      _nodes: { total, successful: total, failed: 0 },
      cluster_name: CLUSTER_NAME,
      nodes: total ? { [NODE_ID]: node } : {},
    },
  };
}

function shardHealth(indices: Index[]): JsonObject {
  const shards = countShards(indices);
  return {
    status: "green",
    active_primary_shards: shards,
    active_shards: shards,
    relocating_shards: 0,
    initializing_shards: 0,
    unassigned_shards: 0,
  };
}

function health(request: ElasticRequest): Reply {
  const { level = "cluster", wait_for_nodes = "1", wait_for_active_shards = "0" } = request.parameters;
  if (!isListed("cluster indices shards", level))
    throw illegalArgument(`level parameter must be one of [cluster] or [indices] or [shards] but was [${level}]`);
  if (level === "shards") throw new Unsupported("[level=shards] in cluster health");
  const indices = requestedIndices(request, { expand: "all" });
  if (!/^(1|[<>]=1|>0|ge\(1\))$/.test(wait_for_nodes) || Number(wait_for_active_shards) > countShards(indices))
    throw new Unsupported("waiting for more nodes or shards than there are");
  const byIndex = indices.map((index) => [
    index.name,
    {
      ...shardHealth([index]),
      number_of_shards: countShards([index]),
      number_of_replicas: Number(index.settings.number_of_replicas ?? 0),
    },
  ]);
  const body = {
    cluster_name: CLUSTER_NAME,
    ...shardHealth(indices),
    timed_out: false,
    number_of_nodes: 1,
    number_of_data_nodes: 1,
    delayed_unassigned_shards: 0,
    number_of_pending_tasks: 0,
    number_of_in_flight_fetch: 0,
    task_max_waiting_in_queue_millis: 0,
    active_shards_percent_as_number: 100,
    indices: level === "indices" ? Object.fromEntries(byIndex) : undefined,
  };
  return { body };
}

export const CLUSTER_OPERATIONS: Operation[] = [
  { name: "info", routes: ["GET /"], serve: () => ({ body: INFO }) },
  { name: "ping", routes: ["HEAD /"], serve: () => ({}) },
  {
    name: "cluster.health",
    routes: ["GET /_cluster/health", "GET /_cluster/health/:index"],
    parameters: {
      served: `${INDEX_PARAMETERS} ${TIMEOUTS} level local wait_for_status wait_for_events wait_for_nodes
        wait_for_active_shards wait_for_no_relocating_shards wait_for_no_initializing_shards`,
    },
    serve: health,
  },
  { name: "nodes.stats", routes: ["GET /_nodes/stats", "GET /_nodes/stats/:metric", "GET /_nodes/:node_id/stats"] },
  {
    name: "nodes.info",
    routes: ["GET /_nodes", "GET /_nodes/:node_id", "GET /_nodes/:node_id/:metric"],
    parameters: { served: "flat_settings timeout" },
    serve: describeNodes,
  },
];
