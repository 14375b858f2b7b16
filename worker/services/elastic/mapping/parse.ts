import { isObject, type JsonObject } from "../../../datasets/json.ts";
import { ElasticError, Unsupported } from "../errors.ts";
import { isListed, readObject } from "../input.ts";
import { type Definition, type Mapping, parentsOf } from "./mapping.ts";

const TYPES = `object keyword text long integer short byte double float date boolean ip nested flattened alias binary
  half_float scaled_float unsigned_long date_nanos constant_keyword wildcard match_only_text search_as_you_type
  completion token_count version geo_point geo_shape point shape dense_vector sparse_vector semantic_text rank_feature
  rank_features histogram aggregate_metric_double join percolator integer_range long_range float_range double_range
  date_range ip_range`;

const ROOT_KEYS = {
  served: "properties dynamic _meta",
  unserved: `dynamic_templates runtime _source _routing date_detection numeric_detection dynamic_date_formats enabled
    subobjects _field_names _data_stream_timestamp`,
};

/** Reads the `mappings` of a new index. */
export function parseMapping(value: unknown): Mapping {
  const root = readObject(value, "mappings", ROOT_KEYS, (key) =>
    mappingError(`Root mapping definition has unsupported parameters:  [${key}]`),
  );
  const mapping: Mapping = new Map();
  add(mapping, "", root);
  return mapping;
}

function add(mapping: Mapping, path: string, value: unknown): void {
  const definition = readDefinition(path, value);
  if (definition.type !== "object") {
    mapping.set(path, definition);
    return;
  }
  const { properties = {}, ...own } = definition;
  if (own.dynamic !== undefined) {
    own.dynamic = String(own.dynamic);
    if (own.dynamic === "runtime") throw new Unsupported("[dynamic: runtime] in a mapping");
    if (!isListed("true false strict", String(own.dynamic)))
      throw mappingError(`Could not convert [${path}.dynamic] to boolean`);
  }
  if (!isObject(properties)) throw mappingError("properties must be a map type");
  mapping.set(path, own);
  for (const [name, child] of Object.entries(properties)) {
    if (name === "") throw mappingError("field name cannot be an empty string", "illegal_argument_exception");
    const childPath = path ? `${path}.${name}` : name;
    for (const parent of parentsOf(childPath)) if (!mapping.has(parent)) mapping.set(parent, { type: "object" });
    add(mapping, childPath, child);
  }
}

function readDefinition(path: string, value: unknown): Definition {
  if (!isObject(value)) throw mappingError(`Expected map for property [fields] on field [${path}]`);
  const type = String(value.type ?? "object");
  if (!isListed(TYPES, type)) throw mappingError(`No handler for type [${type}] declared on field [${path}]`);
  if ("inferred" in value) throw mappingError(`unknown parameter [inferred] on mapper [${path}] of type [${type}]`);
  // These change other fields, so refusing only when this one is searched would be too late.
  const spreading = ["copy_to", "subobjects", "include_in_parent", "include_in_root"].find((key) => key in value);
  if (spreading) throw new Unsupported(`[${spreading}] in a mapping`);
  if (value.fields === undefined) return { type, ...value } as Definition;
  if (!isObject(value.fields)) throw mappingError(`expected map for property [fields] on field [${path}]`);
  const fields = Object.entries(value.fields).map(([name, sub]) => [name, readDefinition(`${path}.${name}`, sub)]);
  return { type, ...(value as JsonObject), fields: Object.fromEntries(fields) };
}

function mappingError(reason: string, type = "mapper_parsing_exception"): ElasticError {
  return new ElasticError(400, "mapper_parsing_exception", `Failed to parse mapping: ${reason}`, {
    caused_by: { type, reason },
  });
}
