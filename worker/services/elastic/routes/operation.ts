import type { JsonObject } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { illegalArgument } from "../errors.ts";
import { isListed, type Keys, toBoolean } from "../input.ts";
import { type Index, type ResolveOptions, resolveIndices } from "../store/catalog.ts";

export interface ElasticRequest {
  context: ServiceContext;
  /** The named parts of the path. */
  path: Record<string, string | undefined>;
  parameters: Record<string, string>;
  /** The body as text, and parsed. The second is undefined when there is none. */
  text: string;
  body: unknown;
  /** The Accept header. */
  accept: string;
  /** The scheme, host and port that it was sent to. */
  origin: string;
  /** Marks a refusal that is reported inside a successful reply, as for one item of `_bulk`. */
  unsupported(what: string): void;
}

export interface Reply {
  status?: number;
  headers?: Record<string, string>;
  body?: JsonObject | unknown[];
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
export const TIMEOUTS = "timeout master_timeout";

/** A route at the root and under an index. */
export function anywhere(methods: string, path: string): string[] {
  return [`${methods} ${path}`, `${methods} /:index${path}`];
}

export function resolveOptions(parameters: Record<string, string>, defaults: ResolveOptions = {}): ResolveOptions {
  const states = parameters.expand_wildcards?.split(",");
  const mistake = states?.find((state) => !isListed("open closed hidden none all", state));
  if (mistake !== undefined) throw illegalArgument(`No valid expand wildcard value [${mistake}]`);
  const has = (state: string): boolean => states?.includes(state) || states?.includes("all") || false;
  const ofOpen = has("hidden") ? "all" : "visible";
  const asked = has("open") ? ofOpen : "none";
  return {
    ...defaults,
    ignoreUnavailable: toBoolean(parameters.ignore_unavailable ?? defaults.ignoreUnavailable),
    allowNoIndices: toBoolean(parameters.allow_no_indices ?? defaults.allowNoIndices ?? true),
    expand: states ? asked : defaults.expand,
  };
}

/** The indices that the path names. */
export function requestedIndices({ context, path, parameters }: ElasticRequest, defaults?: ResolveOptions): Index[] {
  return resolveIndices(context, path.index, resolveOptions(parameters, defaults));
}
