import type { JsonObject } from "../../http/exact-json.ts";

/** An error as Elasticsearch itself would give it. */
export class ElasticError extends Error {
  readonly status: number;
  readonly type: string;
  readonly details: JsonObject;

  constructor(status: number, type: string, reason: string, details: JsonObject = {}) {
    super(reason);
    this.status = status;
    this.type = type;
    this.details = details;
  }

  /** As it appears inside another answer, such as an item of `_bulk`. */
  toCause(): JsonObject {
    return { type: this.type, reason: this.message, ...this.details };
  }

  toBody(): JsonObject {
    const cause = this.toCause();
    return { error: { root_cause: [{ ...cause, caused_by: undefined }], ...cause }, status: this.status };
  }
}

/** Something that Elasticsearch serves and this fake does not. Clients never retry a 400. */
export class Unsupported extends ElasticError {
  readonly what: string;

  constructor(what: string) {
    super(400, "illegal_argument_exception", `Soundstage's Elasticsearch does not support ${what}`);
    this.what = what;
  }
}

/** A request that parses, and then fails against one index's mapping. */
export class ShardFailure extends ElasticError {
  readonly index: string;

  constructor(index: string, cause: ElasticError) {
    super(cause.status, cause.type, cause.message, cause.details);
    this.index = index;
  }

  override toBody(): JsonObject {
    const reason = this.toCause();
    const error = {
      root_cause: [reason],
      type: "search_phase_execution_exception",
      reason: "all shards failed",
      phase: "query",
      grouped: true,
      failed_shards: [{ shard: 0, index: this.index, reason }],
    };
    return { error, status: this.status };
  }
}

export function parsingError(reason: string): ElasticError {
  return new ElasticError(400, "parsing_exception", reason);
}

export function illegalArgument(reason: string): ElasticError {
  return new ElasticError(400, "illegal_argument_exception", reason);
}

export function validationError(reason: string): ElasticError {
  return new ElasticError(400, "action_request_validation_exception", `Validation Failed: 1: ${reason};`);
}

export function indexNotFound(index: string, why = ""): ElasticError {
  const details = { "resource.type": "index_or_alias", "resource.id": index, index_uuid: "_na_", index };
  return new ElasticError(404, "index_not_found_exception", `no such index [${index}]${why}`, details);
}

/** Whether Elasticsearch would have given this error too. */
export function isAgentsError(error: unknown): error is ElasticError {
  return error instanceof ElasticError && !(error instanceof Unsupported);
}
