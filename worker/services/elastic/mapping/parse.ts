import { isDeepStrictEqual } from "node:util";
import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import { isListed, readObject, toBoolean } from "../input.ts";
import { limitOf, type Settings } from "../store/settings.ts";
import { defaultOf, mappingError, readDefinition, readDynamic } from "./definition.ts";
import { checkTemplates } from "./dynamic.ts";
import { type Definition, definitionsOf, holdersOf, isContainer, type Mapping } from "./mapping.ts";

const ROOT_KEYS = {
  served: `properties dynamic _meta dynamic_templates date_detection numeric_detection dynamic_date_formats subobjects
    enabled runtime _routing _source`,
  unserved: "_field_names _data_stream_timestamp",
};
const UPDATABLE = `meta ignore_above ignore_malformed coerce fielddata eager_global_ordinals search_analyzer
  search_quote_analyzer copy_to fields dynamic split_queries_on_whitespace`;

/** Reads the `mappings` of a new index, or additions to the mapping `before`. */
export function parseMapping(value: unknown, settings: Settings = {}, before?: Mapping): Mapping {
  if (isObject(value) && "_doc" in value)
    throw illegalArgument(
      before
        ? "Types cannot be provided in put mapping requests"
        : "The mapping definition cannot be nested under a type",
    );
  const { properties, ...root } = readObject(value, "mappings", ROOT_KEYS, (key) =>
    mappingError(`Root mapping definition has unsupported parameters:  [${key}]`),
  );
  if (root.dynamic !== undefined) root.dynamic = readDynamic("_doc", root.dynamic);
  for (const key of ["subobjects", "enabled", "date_detection", "numeric_detection"])
    if (key in root) root[key] = toBoolean(root[key]);
  if (root._source) readObject(root._source, "_source", { served: "enabled", unserved: "mode includes excludes" });
  if (root.dynamic_templates !== undefined) checkTemplates(root.dynamic_templates);
  const mapping = new Map(before);
  const old = before?.get("");
  for (const key of ["subobjects", "enabled", "_source"]) {
    if (
      (before?.size ?? 0) > 0 &&
      key in root &&
      !isDeepStrictEqual(root[key], old?.[key] ?? (key !== "_source" || { enabled: true }))
    )
      throw illegalArgument(`the [${key}] parameter can't be updated for the object mapping [_doc]`);
  }
  if (root.runtime) root.runtime = { ...Object(old?.runtime), ...Object(root.runtime) };
  mapping.set("", { ...old, ...root, type: "object" });
  addProperties(mapping, "", properties, settings);
  checkMapping(mapping, settings);
  return mapping;
}

function addProperties(mapping: Mapping, parent: string, properties: unknown, settings: Settings): void {
  if (properties === undefined) return;
  if (!isObject(properties)) throw mappingError("properties must be a map type");
  for (const [name, child] of Object.entries(properties)) {
    if (name.split(".").some((part) => part.trim() === ""))
      throw mappingError("field name cannot be an empty string", "illegal_argument_exception");
    const path = parent ? `${parent}.${name}` : name;
    const { properties: inner, ...definition } = readDefinition(path, child, settings);
    const { holders, isFlat } = holdersOf(mapping, path);
    for (const holder of holders) {
      const known = mapping.get(holder);
      if (!known || !isContainer(known)) mapping.set(holder, merge(holder, known, { type: "object" }, settings));
    }
    // A nested field may be named again without its type.
    if (mapping.get(path)?.type === "nested" && !(child as JsonObject).type) definition.type = "nested";
    if (!isFlat || definition.type !== "object")
      mapping.set(path, merge(path, mapping.get(path), definition, settings));
    if (isContainer(definition)) addProperties(mapping, path, inner, settings);
  }
}

function merge(path: string, old: Definition | undefined, next: Definition, settings: Settings): Definition {
  if (!old) return next;
  if (old.inferred) {
    // We do not know how production maps the field, so either usual mapping is accepted as a repeat of it.
    const { type, fields = {}, ignore_above: _, ...rest } = next;
    const isSame = Object.keys(rest).length === 0 && Object.keys(fields).every((name) => name === "keyword");
    if (isSame && (isListed("text keyword", type) || type === old.inferred)) return old;
    if (isListed("text keyword", type)) throw new Unsupported(`changing the mapping of the dataset's field [${path}]`);
  }
  if (isContainer(old) !== isContainer(next))
    throw illegalArgument(`can't merge a non object mapping [${path}] with an object mapping`);
  if (old.type !== next.type)
    throw illegalArgument(`mapper [${path}] cannot be changed from type [${old.type}] to [${next.type}]`);
  const merged = isContainer(old) || old.type === "constant_keyword" ? { ...old, ...next } : next;
  for (const key of Object.keys({ ...old, ...merged })) {
    const isFree = isListed(UPDATABLE, key) || key === "path" || (key === "value" && old.value === undefined);
    if (isFree || isDeepStrictEqual(old[key], merged[key])) continue;
    const [from, to] = [old, merged].map((own) => own[key] ?? defaultOf(old.type, key, settings) ?? "default");
    throw illegalArgument(
      `Mapper for [${path}] conflicts with existing mapper:\n\tCannot update parameter [${key}] from [${from}] to [${to}]`,
    );
  }
  const fields = new Map(Object.entries(old.fields ?? {}));
  for (const [name, sub] of Object.entries(next.fields ?? {}))
    fields.set(name, merge(`${path}.${name}`, fields.get(name), sub, settings));
  return fields.size > 0 ? { ...merged, fields: Object.fromEntries(fields) } : merged;
}

function checkMapping(mapping: Mapping, settings: Settings): void {
  for (const [name, { type, path }] of mapping) {
    const target = type === "alias" && definitionsOf(mapping).get(String(path));
    if (target === undefined || (target && (isContainer(target) || target.type === "alias")))
      throw mappingError(
        `Invalid [path] value [${path}] for field alias [${name}]: an alias must refer to an existing field in the mappings.`,
      );
  }
  const fault = limitFault(mapping, settings);
  if (fault) throw illegalArgument(fault);
}

/** Which of the index's limits a mapping exceeds. A dataset's own fields do not count. */
export function limitFault(mapping: Mapping, settings: Settings): string | undefined {
  const [most, deepest] = [limitOf(settings, "mapping.total_fields.limit"), limitOf(settings, "mapping.depth.limit")];
  const all = [...definitionsOf(mapping)];
  if (all.length > most && !all.some(([, { inferred }]) => inferred))
    return `Limit of total fields [${most}] has been exceeded`;
  const deep = all.find(([name, definition]) => isContainer(definition) && name.split(".").length >= deepest);
  return deep && `Limit of mapping depth [${deepest}] has been exceeded due to object field [${deep[0]}]`;
}
