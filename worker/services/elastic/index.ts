import { UNNAMED_DATASET } from "../../../core/schema/dataset.ts";
import { SoundstageError } from "../../../core/schema/error.ts";
import type { ServiceRecord } from "../../../core/schema/trace.ts";
import type { Service, ServiceContext } from "../kit/service.ts";
import { type Place, StateMistake } from "../kit/starting-state.ts";
import { app, OPERATIONS } from "./app.ts";
import { ElasticError } from "./errors.ts";
import { indexerFor } from "./mapping/given.ts";
import { createAliases } from "./store/aliases.ts";
import {
  createCatalog,
  findIndex,
  findReadable,
  hasUnnamedDataset,
  indexNames,
  newIndex,
  saveIndex,
} from "./store/catalog.ts";
import { listRecords } from "./store/documents.ts";
import { createRefreshes, refresh, refreshInterval } from "./store/refresh.ts";
import { createOverlay } from "./store/segments.ts";
import { createSnapshots } from "./store/snapshots.ts";
import { putDocument } from "./store/writes.ts";

export const elastic: Service = {
  name: "elastic",
  hosts: ["*.elastic-cloud.com", "*.found.io", "*.elastic.cloud", "localhost:9200", "127.0.0.1:9200", "[::1]:9200"],
  isFromItsClient: (headers) => headers.some(([name]) => name === "x-elastic-client-meta"),
  operations: OPERATIONS.map(({ name }) => name),
  substitutes: {
    delete: ["deleteByQuery", "indices.delete"],
    index: ["create"],
    create: ["index"],
  },
  collections: "open",
  takesDataset: true,
  indexerFor,
  timeZone: () => "UTC",
  settings: ["REFRESH_INTERVAL"],
  app,

  failure(status, message = "the service is unavailable") {
    const type = status === 429 ? "es_rejected_execution_exception" : status < 500 ? "status_exception" : "exception";
    const headers = { "x-elastic-product": "Elasticsearch" };
    return Response.json(new ElasticError(status, type, message).toBody(), { status, headers });
  },

  async setUp(context, state) {
    checkConfig(context);
    createCatalog(context);
    createAliases(context);
    createOverlay(context);
    createRefreshes(context);
    createSnapshots(context);
    for (const [index, records] of Object.entries(state)) await fillIndex(context, index, records);
  },

  async listCollections(context) {
    return [...new Set([...indexNames(context), ...(hasUnnamedDataset(context) ? [UNNAMED_DATASET] : [])])];
  },

  async *records(context, collection) {
    // If an unnamed dataset matched any name here, a check on an index that the agent never wrote could pass.
    const index = (collection === UNNAMED_DATASET ? findReadable : findIndex)(context, collection);
    if (index) yield* listRecords(context, index);
  },
};

function checkConfig(context: ServiceContext): void {
  try {
    refreshInterval(context);
  } catch {
    throw new SoundstageError(
      "invalid",
      `The refresh_interval of the service "elastic" must be a time such as 1s, or -1.`,
    );
  }
}

async function fillIndex(context: ServiceContext, index: string, records: ServiceRecord[]): Promise<void> {
  let place: Place = [index];
  try {
    saveIndex(context, findIndex(context, index) ?? newIndex(context, index));
    for (const [at, { _id, ...source }] of records.entries()) {
      place = [index, at];
      const id = _id === undefined || _id === null ? undefined : String(_id);
      const write = await putDocument(context, { index, id, onlyCreate: true }, JSON.parse(JSON.stringify(source)));
      refresh(context, write.index);
    }
  } catch (error) {
    throw error instanceof ElasticError ? new StateMistake(place, error.message) : error;
  }
}
