import { parseExact } from "../../../http/exact-json.ts";
import { SOURCE_PARAMETERS } from "../dsl/source-filter.ts";
import { ElasticError, illegalArgument } from "../errors.ts";
import { deleteDocument, putDocument, updateDocument } from "../store/writes.ts";
import type { ElasticRequest, Operation, Reply } from "./operation.ts";
import { CONDITIONS, finishWrite, readRefresh, readTarget, readUpdate, WRITE_PARAMETERS } from "./writing.ts";

const PUT_PARAMETERS = {
  served: `${WRITE_PARAMETERS} ${CONDITIONS} op_type require_alias pipeline`,
  unserved: "require_data_stream",
};

async function put(request: ElasticRequest, action = request.parameters.op_type ?? "index"): Promise<Reply> {
  const { context, path, parameters, text } = request;
  if (request.body === undefined) throw new ElasticError(400, "parse_exception", "request body is required");
  if (action !== "index" && action !== "create")
    throw illegalArgument(`opType must be 'create' or 'index', found: [${action}]`);
  const refresh = readRefresh(parameters);
  const write = await putDocument(context, readTarget(action, path.index ?? "", path.id, parameters), parseExact(text));
  const location = `/${encodeURIComponent(write.index.name)}/_doc/${encodeURIComponent(write.after.id)}`;
  return { ...finishWrite(context, write, refresh), headers: write.result === "created" ? { location } : {} };
}

async function update({ context, path, parameters, text }: ElasticRequest): Promise<Reply> {
  const refresh = readRefresh(parameters);
  const [change, wanted] = readUpdate(parseExact(text.trim() || "{}"), parameters);
  const target = readTarget("update", path.index ?? "", path.id, parameters);
  return finishWrite(context, await updateDocument(context, target, change), refresh, wanted);
}

async function remove({ context, path, parameters }: ElasticRequest): Promise<Reply> {
  const refresh = readRefresh(parameters);
  const target = readTarget("delete", path.index ?? "", path.id, parameters);
  return finishWrite(context, await deleteDocument(context, target), refresh);
}

export const DOCUMENT_OPERATIONS: Operation[] = [
  {
    name: "index",
    routes: ["POST /:index/_doc", "PUT|POST /:index/_doc/:id"],
    bodyName: "document",
    parameters: PUT_PARAMETERS,
    serve: put,
  },
  {
    name: "create",
    routes: ["PUT|POST /:index/_create/:id"],
    bodyName: "document",
    parameters: PUT_PARAMETERS,
    serve: (request) => put(request, "create"),
  },
  {
    name: "update",
    routes: ["POST /:index/_update/:id"],
    parameters: {
      served: `${WRITE_PARAMETERS} ${CONDITIONS} ${SOURCE_PARAMETERS} require_alias retry_on_conflict lang`,
    },
    serve: update,
  },
  {
    name: "delete",
    routes: ["DELETE /:index/_doc/:id"],
    parameters: { served: `${WRITE_PARAMETERS} ${CONDITIONS}` },
    serve: remove,
  },
];
