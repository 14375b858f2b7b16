import { Unsupported } from "../errors.ts";
import { INDEX_PARAMETERS, type Operation, requestedIndices } from "./operation.ts";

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

export const CLUSTER_OPERATIONS: Operation[] = [
  { name: "info", routes: ["GET /"], serve: () => ({ body: INFO }) },
  { name: "ping", routes: ["HEAD /"], serve: () => ({}) },
  {
    name: "cluster.health",
    routes: ["GET /_cluster/health", "GET /_cluster/health/:index"],
    parameters: {
      served: `${INDEX_PARAMETERS} level local timeout master_timeout wait_for_status wait_for_events
        wait_for_no_relocating_shards wait_for_no_initializing_shards`,
      unserved: "wait_for_nodes wait_for_active_shards",
    },
    serve(request) {
      const { level = "cluster" } = request.parameters;
      if (level !== "cluster") throw new Unsupported(`[level=${level}] in cluster health`);
      const shards = requestedIndices(request).length;
      const body = {
        cluster_name: CLUSTER_NAME,
        status: "green",
        timed_out: false,
        number_of_nodes: 1,
        number_of_data_nodes: 1,
        active_primary_shards: shards,
        active_shards: shards,
        relocating_shards: 0,
        initializing_shards: 0,
        unassigned_shards: 0,
        delayed_unassigned_shards: 0,
        number_of_pending_tasks: 0,
        number_of_in_flight_fetch: 0,
        task_max_waiting_in_queue_millis: 0,
        active_shards_percent_as_number: 100,
      };
      return { body };
    },
  },
];
