import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { filterSource, readSourceFilter, type SourceFilter } from "../dsl/source-filter.ts";
import { ElasticError, illegalArgument, Unsupported, validationError } from "../errors.ts";
import { isListed, readObject, toBoolean, toInteger } from "../input.ts";
import { toRecord } from "../store/documents.ts";
import { refresh } from "../store/refresh.ts";
import type { Target, Update, Write } from "../store/writes.ts";

export type Action = "index" | "create" | "update" | "delete";
export type Refresh = "true" | "false" | "wait_for";

export const WRITE_PARAMETERS = "refresh timeout wait_for_active_shards routing";
export const CONDITIONS = "version version_type if_seq_no if_primary_term";

export function readRefresh({ refresh = "false" }: Record<string, string>): Refresh {
  if (refresh === "") return "true";
  if (!isListed("true false wait_for", refresh)) throw illegalArgument(`Unknown value for refresh: [${refresh}].`);
  return refresh as Refresh;
}

/** Reads a write's options, which are the same in a URL and on an action line of `_bulk`. */
export function readTarget(action: Action, index: string, id: string | undefined, options: JsonObject): Target {
  const number = (key: string): number | undefined => (options[key] == null ? undefined : toInteger(options[key], key));
  const [version, ifSeqNo, ifPrimaryTerm] = ["version", "if_seq_no", "if_primary_term"].map(number);
  const type = String(options.version_type ?? "internal");
  if (!isListed("internal external external_gt external_gte", type))
    throw illegalArgument(`No version type match [${type}]`);
  if ((options.pipeline ?? "_none") !== "_none") throw new Unsupported(`the ingest [pipeline] [${options.pipeline}]`);
  const isExternal = type !== "internal";
  const faults: [boolean, string][] = [
    [id === undefined && (action === "update" || action === "delete"), "id is missing"],
    [action === "create" && isExternal, "create operations only support internal versioning. use index instead"],
    [
      action === "create" && ifSeqNo !== undefined,
      "create operations do not support compare and set. use index instead",
    ],
    [
      version !== undefined && (!isExternal || action === "update"),
      "internal versioning can not be used for optimistic concurrency control. Please use `if_seq_no` and `if_primary_term` instead",
    ],
    [
      isExternal && (version ?? -1) < 0,
      `illegal version value [${version ?? -3}] for version type [${type.toUpperCase()}]`,
    ],
    [isExternal && ifSeqNo !== undefined, "compare and write operations can not use versioning"],
    [ifSeqNo !== undefined && !ifPrimaryTerm, "ifSeqNo is set, but primary term is [0]"],
    [ifSeqNo === undefined && !!ifPrimaryTerm, `ifSeqNo is unassigned, but primary term is [${ifPrimaryTerm}]`],
    [
      id === undefined && (isExternal || ifSeqNo !== undefined),
      "an id must be provided if version type or value are set",
    ],
  ];
  for (const [holds, reason] of faults) if (holds) throw validationError(reason);
  if (!Number.isSafeInteger(version ?? 0)) throw new Unsupported("a [version] above 2^53");
  return {
    index,
    id,
    routing: options.routing == null || options.routing === "" ? undefined : String(options.routing),
    requireAlias: action !== "delete" && toBoolean(options.require_alias),
    onlyCreate: action === "create",
    ifSeqNo,
    ifPrimaryTerm,
    external: version === undefined ? undefined : { version, mayEqual: type === "external_gte" },
  };
}

/** The body of an update, and what of the new document it wants back. */
export function readUpdate(
  body: unknown,
  parameters: Record<string, string>,
  source: unknown = false,
): [Update, SourceFilter] {
  const fault = (reason: string): ElasticError =>
    new ElasticError(400, "x_content_parse_exception", `[UpdateRequest] ${reason}`);
  const keys = {
    served: "doc upsert doc_as_upsert detect_noop _source",
    unserved: "script scripted_upsert if_seq_no if_primary_term",
  };
  const options = readObject(body ?? {}, "update", keys, (key) => fault(`unknown field [${key}]`));
  const { doc, upsert } = options;
  if (doc === undefined) throw validationError("script or doc is missing");
  if (!isObject(doc) || !(upsert === undefined || isObject(upsert))) throw fault("doc and upsert must be objects");
  return [
    {
      doc,
      upsert: toBoolean(options.doc_as_upsert) ? doc : upsert,
      detectNoop: toBoolean(options.detect_noop ?? true),
    },
    readSourceFilter(parameters, options._source ?? source),
  ];
}

export function logWrite({ changes }: ServiceContext, { index, result, before, after }: Write): void {
  if (result !== "noop" && result !== "not_found")
    changes.record(index.name, after.id, toRecord(before), toRecord(after));
}

/** Logs a write, refreshes if asked, and describes it. */
export function finishWrite(
  context: ServiceContext,
  write: Write,
  policy: Refresh,
  wanted: SourceFilter = false,
): { status: number; body: JsonObject } {
  const { index, result, after } = write;
  const shards = result === "noop" ? 0 : 1;
  logWrite(context, write);
  if (policy !== "false" && shards) refresh(context, index);
  const sequence = { _seq_no: after.seqNo, _primary_term: 1 };
  const body = {
    _index: index.name,
    _id: after.id,
    _version: after.version,
    result,
    forced_refresh: (policy === "true" && shards > 0) || undefined,
    _shards: { total: shards, successful: shards, failed: 0 },
    ...sequence,
    get: wanted ? { ...sequence, found: true, _source: filterSource(after.source ?? "{}", wanted) } : undefined,
  };
  return { status: result === "created" ? 201 : result === "not_found" ? 404 : 200, body };
}
