import { messageOf } from "../../../../core/schema/error.ts";
import { isObject, type JsonObject, parseExact, parsePlain } from "../../../http/exact-json.ts";
import { SOURCE_PARAMETERS, type SourceFilter } from "../dsl/source-filter.ts";
import { ElasticError, illegalArgument, Unsupported, validationError } from "../errors.ts";
import { isListed, readObject } from "../input.ts";
import { documentError } from "../mapping/document.ts";
import { deleteDocument, putDocument, type Target, updateDocument, type Write } from "../store/writes.ts";
import { anywhere, type ElasticRequest, type Operation, type Reply } from "./operation.ts";
import {
  type Action,
  CONDITIONS,
  finishWrite,
  readRefresh,
  readTarget,
  readUpdate,
  WRITE_PARAMETERS,
} from "./writing.ts";

interface Item {
  action: Action;
  target: Target;
  wanted?: SourceFilter;
  run(): Promise<Write>;
}

const METADATA = {
  served: `_index _id routing op_type require_alias retry_on_conflict _source pipeline dynamic_templates ${CONDITIONS}`,
  unserved: "require_data_stream list_executed_pipelines",
};

/** Reads every line before anything is written, since a malformed action rejects the whole request. */
function readItems({ context, path, parameters, text }: ElasticRequest): Item[] {
  if (!text) throw new ElasticError(400, "parse_exception", "request body is required");
  const lines = text.split("\n");
  if (lines.pop() !== "") throw illegalArgument("The bulk request must be terminated by a newline [\\n]");
  const items: Item[] = [];
  for (let at = 0; at < lines.length; at++) {
    if (!lines[at]?.trim()) continue;
    const [action, metadata] = readAction(lines[at] as string, at + 1);
    const index = metadata._index ?? path.index;
    if (index === undefined) throw validationError("index is missing");
    const id = metadata._id == null ? undefined : String(metadata._id);
    const target = readTarget(action, String(index), id, { ...parameters, ...metadata });
    if (isObject(metadata.dynamic_templates) && Object.keys(metadata.dynamic_templates).length > 0)
      throw new Unsupported("[dynamic_templates] in [bulk]");
    const line = action === "delete" ? "" : lines[++at];
    if (line === undefined) break;
    if (action === "delete") items.push({ action, target, run: () => deleteDocument(context, target) });
    else if (action === "update") {
      const [update, wanted] = readUpdate(parseLine(line, parseExact), parameters, metadata._source);
      items.push({ action, target, wanted, run: () => updateDocument(context, target, update) });
    } else items.push({ action, target, run: () => putDocument(context, target, parseDocument(line)) });
  }
  if (items.length === 0) throw validationError("no requests added");
  return items;
}

function readAction(line: string, number: number): [Action, JsonObject] {
  const malformed = (why: string): ElasticError =>
    illegalArgument(`Malformed action/metadata line [${number}], ${why}`);
  const parsed = parseLine(line, parsePlain);
  if (!isObject(parsed)) throw malformed("expected START_OBJECT but found another value");
  const [action, other] = Object.keys(parsed);
  if (action === undefined) throw malformed("expected FIELD_NAME but found [END_OBJECT]");
  if (!isListed("create delete index update", action))
    throw malformed(`expected field [create], [delete], [index] or [update] but found [${action}]`);
  if (other !== undefined) throw malformed("expected END_OBJECT but found [FIELD_NAME]");
  if (!isObject(parsed[action])) throw malformed("expected START_OBJECT or END_OBJECT but found another value");
  const metadata = readObject(parsed[action], "bulk", METADATA, (key) =>
    illegalArgument(`Action/metadata line [${number}] contains an unknown parameter [${key}]`),
  );
  for (const [key, value] of Object.entries(metadata)) {
    if (value && typeof value === "object" && !isListed("_source dynamic_templates", key))
      throw malformed(
        `expected a simple value for field [${key}] but found [START_${isObject(value) ? "OBJECT" : "ARRAY"}]`,
      );
  }
  return [action === "index" && metadata.op_type === "create" ? "create" : (action as Action), metadata];
}

function parseLine(line: string, parse: (text: string) => unknown): unknown {
  try {
    return parse(line);
  } catch (error) {
    throw new ElasticError(400, "x_content_parse_exception", messageOf(error));
  }
}

function parseDocument(line: string): unknown {
  try {
    return parseExact(line);
  } catch (error) {
    throw documentError(`failed to parse: ${messageOf(error)}`);
  }
}

async function bulk(request: ElasticRequest): Promise<Reply> {
  const started = Date.now();
  const refresh = readRefresh(request.parameters);
  const items: JsonObject[] = [];
  let errors = false;
  for (const { action, target, wanted, run } of readItems(request)) {
    try {
      const { status, body } = finishWrite(request.context, await run(), refresh, wanted);
      items.push({ [action]: { ...body, status } });
    } catch (error) {
      if (!(error instanceof ElasticError)) throw error;
      if (error instanceof Unsupported) request.unsupported(error.what);
      errors = true;
      const place = { _index: target.index, _id: target.id ?? null };
      items.push({ [action]: { ...place, status: error.status, error: error.toCause() } });
    }
  }
  return { body: { errors, took: Date.now() - started, items } };
}

export const BULK: Operation = {
  name: "bulk",
  routes: anywhere("POST|PUT", "/_bulk"),
  bodyName: "operations",
  parameters: {
    served: `${WRITE_PARAMETERS} ${SOURCE_PARAMETERS} require_alias pipeline`,
    unserved: "require_data_stream list_executed_pipelines",
  },
  serve: bulk,
};
