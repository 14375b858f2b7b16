import type { JsonObject } from "../../../datasets/json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { Unsupported } from "../errors.ts";
import { type Keys, toBoolean } from "../input.ts";
import { type Index, resolveIndices } from "../store/catalog.ts";

export interface ElasticRequest {
  context: ServiceContext;
  /** The named parts of the path. */
  path: { index?: string; id?: string };
  parameters: Record<string, string>;
  /** The body as text, and parsed. The second is undefined when there is none. */
  text: string;
  body: unknown;
  /** The Accept header. */
  accept: string;
}

export interface Reply {
  status?: number;
  headers?: Record<string, string>;
  body?: JsonObject;
  /** In place of `body`, for a reply that is not JSON. Give its content type in `headers`. */
  text?: string;
}

export interface Operation {
  /** As the official clients name it. */
  name: string;
  /** Such as `GET|POST /:index/_search`. */
  routes: string[];
  /** What the clients call the body, when its keys are not arguments of their own. */
  bodyName?: string;
  parameters?: Keys;
  /** Left out for an operation that is named but not served. */
  serve?(request: ElasticRequest): Reply | Promise<Reply>;
}

export const INDEX_PARAMETERS = "ignore_unavailable allow_no_indices expand_wildcards ignore_throttled";

/** The indices that the path names. */
export function requestedIndices({ context, path, parameters }: ElasticRequest): Index[] {
  const expand = parameters.expand_wildcards ?? "open";
  const reachesHidden = /all|hidden/.test(expand) && resolveIndices(context, ".*").some(({ borrowed }) => !borrowed);
  if (!/open|all/.test(expand) || reachesHidden) throw new Unsupported(`[expand_wildcards=${expand}]`);
  return resolveIndices(context, path.index, {
    ignoreUnavailable: toBoolean(parameters.ignore_unavailable),
    allowNoIndices: toBoolean(parameters.allow_no_indices ?? true),
  });
}
