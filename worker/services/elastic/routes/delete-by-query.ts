import type { JsonObject } from "../../../http/exact-json.ts";
import { fetchLookups } from "../dsl/lookups.ts";
import { scopeOf } from "../dsl/scope.ts";
import { illegalArgument, parsingError, Unsupported, validationError } from "../errors.ts";
import { readObject, toBoolean, toInteger } from "../input.ts";
import { count } from "../plan/rank.ts";
import { filtersOf, lowerScans } from "../search/matches.ts";
import { QUERY_PARAMETERS, queryInUrl, refuseShardChoice } from "../search/request.ts";
import type { Index } from "../store/catalog.ts";
import { findWritten, refuseLargeRemoval, scanDocuments } from "../store/documents.ts";
import { refresh } from "../store/refresh.ts";
import { checkWritable, remove, versionConflict } from "../store/writes.ts";
import { type ElasticRequest, INDEX_PARAMETERS, type Operation, type Reply, requestedIndices } from "./operation.ts";
import { logWrite, WRITE_PARAMETERS } from "./writing.ts";

async function deleteByQuery(request: ElasticRequest): Promise<Reply> {
  const started = Date.now();
  const { context, parameters } = request;
  const body = readObject(request.body ?? {}, "deleteByQuery", {
    served: "query max_docs conflicts slice",
    unserved: "sort size _source min_score",
  });
  const { conflicts = "abort", max_docs, scroll_size = 1000 } = { ...body, ...parameters } as JsonObject;
  if (body.query === null) throw parsingError("Unknown key for a VALUE_NULL in [query].");
  const query = queryInUrl(parameters) ?? body.query;
  if (query === undefined) throw validationError("query is missing");
  if (conflicts !== "abort" && conflicts !== "proceed")
    throw illegalArgument(`conflicts may only be "proceed" or "abort" but was [${conflicts}]`);
  if (!toBoolean(parameters.wait_for_completion ?? true))
    throw new Unsupported("[wait_for_completion=false], which starts a task");
  const [most, batch] = [
    max_docs === undefined ? Infinity : toInteger(max_docs, "max_docs"),
    toInteger(scroll_size, "scroll_size"),
  ];
  if (most < 0) throw illegalArgument(`[max_docs] parameter cannot be negative, found [${most}]`);
  if (batch < 1) throw validationError("[size] cannot be [0] in a scroll context");
  const refreshes = toBoolean(parameters.refresh);
  const indices = requestedIndices(request);
  refuseShardChoice(indices, parameters);
  const scopes = indices.map((index) => scopeOf(index, context.now()));
  await fetchLookups(context, query);
  const scans = filtersOf(lowerScans(context, indices, scopes, { query, slice: body.slice }));
  const total = Math.min(most, await count(scans));
  refuseLargeRemoval(total);
  for (const [at, scan] of scans.entries()) if (await count([scan], 0)) checkWritable(indices[at] as Index);

  // A document that has been written since the last refresh is not the one that the search found.
  const failures: JsonObject[] = [];
  let deleted = 0;
  const isDone = (): boolean =>
    deleted >= most || (conflicts === "abort" && failures.length > 0 && (deleted + failures.length) % batch === 0);
  for (const [at, { segments, plan }] of scans.entries()) {
    const index = indices[at] as Index;
    for await (const found of scanDocuments(segments, plan)) {
      if (isDone()) break;
      const latest = findWritten(context, index, found.id) ?? found;
      if (latest.seqNo === found.seqNo) {
        logWrite(context, remove(context, index, { index: index.name, id: found.id }, found));
        deleted++;
      } else {
        const why = `required seqNo [${found.seqNo}], primary term [1]. current document has seqNo [${latest.seqNo}] and primary term [1]`;
        failures.push({
          index: index.name,
          id: found.id,
          cause: versionConflict(index, found.id, why).toCause(),
          status: 409,
        });
      }
    }
    if (refreshes) refresh(context, index);
  }
  const shown = conflicts === "abort" ? failures : [];
  return {
    status: shown.length > 0 ? 409 : 200,
    body: {
      took: Date.now() - started,
      timed_out: false,
      total,
      deleted,
      batches: Math.ceil((deleted + failures.length) / batch),
      version_conflicts: failures.length,
      noops: 0,
      retries: { bulk: 0, search: 0 },
      throttled_millis: 0,
      requests_per_second: Number(parameters.requests_per_second ?? -1),
      throttled_until_millis: 0,
      failures: shown,
    },
  };
}

export const DELETE_BY_QUERY: Operation = {
  name: "deleteByQuery",
  routes: ["POST /:index/_delete_by_query"],
  parameters: {
    served: `${INDEX_PARAMETERS} ${QUERY_PARAMETERS} ${WRITE_PARAMETERS} conflicts max_docs scroll scroll_size slices preference
      requests_per_second request_cache search_timeout search_type stats version wait_for_completion`,
    unserved: "sort from terminate_after",
  },
  serve: deleteByQuery,
};
