import { fitsGlob } from "../../../../core/schema/glob.ts";
import { isObject, type JsonObject, type Leaf, textOf } from "../../../http/exact-json.ts";
import { ElasticError, illegalArgument, Unsupported } from "../errors.ts";
import { isListed, toBoolean, toMilliseconds } from "../input.ts";

/** By dotted name, less the leading `index.`. Elasticsearch keeps every value as text. */
export type Settings = Record<string, string | string[]>;

export const LIMITS = {
  number_of_shards: 1,
  max_result_window: 10_000,
  max_inner_result_window: 100,
  max_docvalue_fields_search: 100,
  max_script_fields: 32,
  max_terms_count: 65_536,
  max_regex_length: 1000,
  max_slices_per_scroll: 1024,
  "highlight.max_analyzed_offset": 1_000_000,
  "mapping.total_fields.limit": 1000,
  "mapping.depth.limit": 20,
};

const FLAGS =
  "hidden blocks.write blocks.read_only blocks.read_only_allow_delete mapping.coerce mapping.ignore_malformed";
/** These settings are either applied or have no effect on a single node's replies. */
const OTHERS = `number_of_replicas number_of_routing_shards auto_expand_replicas refresh_interval codec priority gc_deletes
  query.default_field default_pipeline final_pipeline analysis.* similarity.* sort.* lifecycle.* translog.* merge.*
  routing.allocation.* routing.rebalance.* search.slowlog.* indexing.slowlog.* search.idle.after unassigned.* store.*
  soft_deletes.* queries.cache.enabled requests.cache.enable max_ngram_diff max_shingle_diff max_rescore_window
  max_refresh_listeners mapping.nested_fields.limit mapping.nested_objects.limit load_fixed_bitset_filters_eagerly
  write.wait_for_active_shards shard.check_on_startup analyze.max_token_count allocation.max_retries`;
const UNSERVED = `mode routing_path routing_partition_size time_series.* look_ahead_time look_back_time blocks.* mapping.*
  query.parse.* query_string.* analysis.analyzer.default.* analysis.analyzer.default_search.* similarity.default.*`;
const STATIC =
  "number_of_shards number_of_routing_shards codec analysis.* similarity.* sort.* store.* mapping.coerce mapping.ignore_malformed";

const fitsAny = (patterns: string, name: string): boolean =>
  patterns.split(/\s+/).some((pattern) => fitsGlob(pattern, name));

export function limitOf(settings: Settings | undefined, name: keyof typeof LIMITS): number {
  return Number(settings?.[name] ?? LIMITS[name]);
}

export function countShards(indices: { settings: Settings }[]): number {
  return indices.reduce((sum, { settings }) => sum + limitOf(settings, "number_of_shards"), 0);
}

/** The settings after a request's changes, in which null restores a default. */
export function applySettings(before: Settings, changes: unknown, openIndex?: string): Settings {
  if (!isObject(changes)) throw new ElasticError(400, "parse_exception", "key [settings] must be an object");
  const settings = new Map(Object.entries(before));
  for (const [key, value] of flatten(changes, "")) {
    const name = key.replace(/^index\./, "");
    if (value === null) {
      for (const known of settings.keys()) if (fitsGlob(name, known)) settings.delete(known);
      continue;
    }
    const text = Array.isArray(value) ? value.map(String) : textOf(value as Leaf);
    check(name, String(text));
    if (openIndex && fitsAny(STATIC, name))
      throw illegalArgument(`Can't update non dynamic settings [[index.${name}]] for open indices [[${openIndex}]]`);
    settings.set(name, text);
  }
  return Object.fromEntries(settings);
}

function flatten(node: JsonObject, prefix: string): [string, unknown][] {
  return Object.entries(node).flatMap(([key, value]): [string, unknown][] =>
    isObject(value) ? flatten(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}

function check(name: string, value: string): void {
  if (Object.hasOwn(LIMITS, name) || name === "number_of_replicas") {
    const least = /^(number_of_shards|max_result_window|max_terms_count|max_regex_length)$/.test(name) ? 1 : 0;
    const failure = `Failed to parse value [${value}] for setting [index.${name}]`;
    if (!/^-?\d+$/.test(value)) throw illegalArgument(failure);
    if (Number(value) < least) throw illegalArgument(`${failure} must be >= ${least}`);
  } else if (isListed(FLAGS, name)) toBoolean(value);
  else if (name === "refresh_interval") toMilliseconds(value, "index.refresh_interval");
  else if (name === "soft_deletes.enabled" && !toBoolean(value))
    throw illegalArgument("Creating indices with soft-deletes disabled is no longer supported.");
  else if (name === "mode" && value === "standard") return;
  else if (fitsAny(UNSERVED, name) && !name.startsWith("mapping.nested_"))
    throw new Unsupported(`the index setting [${name}]`);
  else if (!fitsAny(OTHERS, name)) {
    throw illegalArgument(
      `unknown setting [index.${name}] please check that any required plugins are installed, or check the breaking changes documentation for removed settings`,
    );
  }
}

/** As the API shows them: under `index`, nested unless `flat`. */
export function renderSettings(settings: Settings, flat: boolean): JsonObject {
  const entries = Object.entries(settings).map(([name, value]) => [`index.${name}`, value] as const);
  if (flat) return Object.fromEntries(entries);
  const root: JsonObject = Object.create(null);
  for (const [name, value] of entries.sort(([a], [b]) => (a < b ? -1 : 1))) {
    const parts = name.split(".");
    let holder = root;
    while (parts.length > 1 && isObject(holder[parts[0] as string] ?? {})) {
      const part = parts.shift() as string;
      holder[part] ??= Object.create(null);
      holder = holder[part] as JsonObject;
    }
    holder[parts.join(".")] = value;
  }
  return root;
}
