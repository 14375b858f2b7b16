import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import { ElasticError, isAgentsError, Unsupported } from "../errors.ts";
import { isListed, toBoolean, toList } from "../input.ts";
import type { Settings } from "../store/settings.ts";
import { checkDateFormat } from "./dates.ts";
import type { Definition } from "./mapping.ts";
import { NORMALIZER_FILTERS } from "./values.ts";

const LEAF = "fields copy_to meta";
const VALUED = `${LEAF} index doc_values store null_value script on_script_error time_series_dimension`;
const NUMERIC = `${VALUED} coerce ignore_malformed time_series_metric`;

/** The parameters that each type takes. */
const PARAMETERS = new Map(
  Object.entries({
    object: "properties dynamic enabled subobjects",
    nested: "properties dynamic enabled include_in_parent include_in_root",
    keyword: `${VALUED} ignore_above normalizer norms index_options similarity eager_global_ordinals split_queries_on_whitespace`,
    text: `${LEAF} index store analyzer search_analyzer search_quote_analyzer norms index_options similarity term_vector
      position_increment_gap eager_global_ordinals fielddata fielddata_frequency_filter index_phrases index_prefixes`,
    match_only_text: LEAF,
    constant_keyword: `${LEAF} value`,
    wildcard: `${LEAF} ignore_above null_value`,
    "long integer short byte double float half_float unsigned_long": NUMERIC,
    scaled_float: `${NUMERIC} scaling_factor`,
    "date date_nanos": `${VALUED} format locale ignore_malformed`,
    "boolean ip": `${VALUED} ignore_malformed`,
    binary: `${LEAF} doc_values store`,
    alias: "path",
  }).flatMap(([types, keys]) => types.split(" ").map((type) => [type, keys])),
);
/** Their parameters are not checked. */
const OTHER_TYPES = `flattened search_as_you_type completion token_count version geo_point geo_shape point shape dense_vector
  sparse_vector semantic_text rank_feature rank_features histogram aggregate_metric_double join percolator
  integer_range long_range float_range double_range date_range ip_range`;
const FLAGS =
  "index doc_values store coerce ignore_malformed enabled subobjects fielddata norms include_in_parent include_in_root";

/** Reads one field of a mapping, leaving out what merely repeats a default, as `_mapping` does. */
export function readDefinition(path: string, value: unknown, settings: Settings): Definition {
  if (!isObject(value)) throw mappingError(`Expected map for property [fields] on field [${path}]`);
  const { type: written = "object", ...given } = value;
  const type = String(written);
  const allowed = PARAMETERS.get(type);
  if (!allowed && !isListed(OTHER_TYPES, type))
    throw mappingError(`No handler for type [${type}] declared on field [${path}]`);
  const definition: Definition = { type };
  for (const [key, option] of Object.entries(given)) {
    if (allowed ? !isListed(allowed, key) : isListed("inferred filters", key))
      throw mappingError(`unknown parameter [${key}] on mapper [${path}] of type [${type}]`);
    const read = isListed(FLAGS, key) ? toBoolean(option) : option;
    if (read !== null && read !== defaultOf(type, key, settings)) definition[key] = read;
  }
  if (definition.dynamic !== undefined) definition.dynamic = readDynamic(path, definition.dynamic);
  if (definition.copy_to !== undefined) definition.copy_to = toList(definition.copy_to).map(String);
  if (type === "scaled_float" && !(Number(definition.scaling_factor) > 0))
    throw mappingError("Field [scaling_factor] is required");
  if (definition.normalizer !== undefined)
    definition.filters = filtersOf(path, String(definition.normalizer), settings);
  if (definition.format !== undefined) checkFormat(String(definition.format));
  if (definition.fields === undefined) return definition;
  if (!isObject(definition.fields)) throw mappingError(`expected map for property [fields] on field [${path}]`);
  const fields = Object.entries(definition.fields).map(([name, sub]) => [
    name,
    readDefinition(`${path}.${name}`, sub, settings),
  ]);
  return { ...definition, fields: Object.fromEntries(fields) };
}

export function defaultOf(type: string, key: string, settings: Settings): unknown {
  if (key === "coerce") return settings["mapping.coerce"] !== "false";
  if (key === "ignore_malformed") return settings["mapping.ignore_malformed"] === "true";
  if (key === "doc_values") return type !== "binary";
  if (key === "norms") return type === "text";
  return isListed(FLAGS, key) ? isListed("index enabled subobjects", key) : undefined;
}

export function readDynamic(path: string, value: unknown): string {
  const dynamic = String(value).toLowerCase();
  if (dynamic === "runtime") throw new Unsupported("[dynamic: runtime] in a mapping");
  if (!isListed("true false strict", dynamic)) throw mappingError(`Could not convert [${path}.dynamic] to boolean`);
  return dynamic;
}

/** The steps of a normalizer, or nothing when one of them is not served. */
function filtersOf(path: string, name: string, settings: Settings): string[] | undefined {
  const prefix = `analysis.normalizer.${name}.`;
  if (!Object.keys(settings).some((key) => key.startsWith(prefix))) {
    if (name === "lowercase") return [name];
    throw mappingError(`normalizer [${name}] not found for field [${path}]`);
  }
  const filters = toList(settings[`${prefix}filter`]).map(String);
  const isPlain = toList(settings[`${prefix}char_filter`]).length === 0;
  return isPlain && filters.every((filter) => NORMALIZER_FILTERS.has(filter)) ? filters : undefined;
}

function checkFormat(format: string): void {
  try {
    checkDateFormat(format);
  } catch (error) {
    throw isAgentsError(error) ? mappingError(error.message, error.type) : error;
  }
}

export function mappingError(reason: string, type = "mapper_parsing_exception"): ElasticError {
  const cause: JsonObject = { type, reason };
  return new ElasticError(400, "mapper_parsing_exception", `Failed to parse mapping: ${reason}`, { caused_by: cause });
}
