import { visitLeaves } from "../../../datasets/json.ts";
import { ElasticError, Unsupported } from "../errors.ts";
import { isListed, readObject } from "../input.ts";
import { renderMapping } from "../mapping/mapping.ts";
import { parseMapping } from "../mapping/parse.ts";
import { findIndex, newIndex, saveIndex } from "../store/catalog.ts";
import { type ElasticRequest, INDEX_PARAMETERS, type Operation, type Reply, requestedIndices } from "./operation.ts";

/** Settings that change no answer on one node where writes show at once. */
const HARMLESS_SETTINGS = `number_of_shards number_of_replicas auto_expand_replicas refresh_interval codec lifecycle.name
  mapping.total_fields.limit translog.durability`;

function create({ context, path, body }: ElasticRequest): Reply {
  const unknownKey = (key: string): ElasticError =>
    new ElasticError(400, "parse_exception", `unknown key [${key}] for create index`);
  const { mappings, settings, aliases } = readObject(
    body ?? {},
    "create index",
    { served: "mappings settings aliases" },
    unknownKey,
  );
  const index = newIndex(path.index ?? "", parseMapping(mappings ?? {}));
  if (findIndex(context, index.name)) {
    throw new ElasticError(400, "resource_already_exists_exception", `index [${index.name}] already exists`, {
      index: index.name,
    });
  }
  if (Object.keys(aliases ?? {}).length > 0) throw new Unsupported("[aliases] in [create index]");
  visitLeaves(Object(settings), (name) => {
    if (!isListed(HARMLESS_SETTINGS, name.replace(/^index\./, "")))
      throw new Unsupported(`the index setting [${name}]`);
    return undefined;
  });
  saveIndex(context, index);
  return { body: { acknowledged: true, shards_acknowledged: true, index: index.name } };
}

export const INDEX_OPERATIONS: Operation[] = [
  {
    name: "indices.create",
    routes: ["PUT /:index"],
    parameters: { served: "timeout master_timeout wait_for_active_shards" },
    serve: create,
  },
  {
    name: "indices.exists",
    routes: ["HEAD /:index"],
    parameters: { served: `${INDEX_PARAMETERS} local flat_settings include_defaults` },
    serve(request) {
      requestedIndices(request);
      return {};
    },
  },
  {
    name: "indices.getMapping",
    routes: ["GET /_mapping", "GET /:index/_mapping"],
    parameters: { served: `${INDEX_PARAMETERS} local master_timeout` },
    serve: (request) => ({
      body: Object.fromEntries(
        requestedIndices(request).map(({ name, mapping }) => [name, { mappings: renderMapping(mapping) }]),
      ),
    }),
  },
  {
    name: "indices.refresh",
    routes: ["GET|POST /_refresh", "GET|POST /:index/_refresh"],
    parameters: { served: INDEX_PARAMETERS },
    serve(request) {
      const total = requestedIndices(request).length;
      return { body: { _shards: { total, successful: total, failed: 0 } } };
    },
  },
];
