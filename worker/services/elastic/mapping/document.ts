import { type Analyser, packWords } from "../../../datasets/words.ts";
import { isObject, type JsonObject, type Leaf, textOf, visitLeaves } from "../../../http/exact-json.ts";
import { ElasticError, illegalArgument, isAgentsError } from "../errors.ts";
import { isListed, toList } from "../input.ts";
import type { Scalar } from "../plan/plan.ts";
import type { Settings } from "../store/settings.ts";
import { parseNanos } from "./dates.ts";
import { defaultOf } from "./definition.ts";
import { dynamicDefinition } from "./dynamic.ts";
import {
  analyserOf,
  type Definition,
  dateFormatOf,
  type Field,
  holdersOf,
  isContainer,
  type Mapping,
  parentsOf,
  toField,
  unservedPart,
} from "./mapping.ts";
import { limitFault } from "./parse.ts";
import { storedValue } from "./values.ts";

export interface IndexedDocument {
  /** By column. */
  values: Map<string, Scalar[]>;
  words: Map<string, string>;
  /** The mapping with the document's new fields. The same object when it has none. */
  mapping: Mapping;
}

const METADATA = "_id _index _source _routing _version _seq_no _ignored _field_names";

/** Turns a document into searchable values, mapping new fields as Elasticsearch's dynamic mapping does. */
export function indexDocument(
  before: Mapping,
  id: string,
  source: JsonObject,
  settings: Settings = {},
): IndexedDocument {
  let mapping = before;
  const values = new Map<string, Scalar[]>();
  const texts = new Map<string, string[]>();
  const analysers = new Map<string, Analyser>();

  function remap(path: string, definition: Definition): Definition {
    if (mapping === before) mapping = new Map(before);
    mapping.set(path, definition);
    return definition;
  }

  /** The definition at a path, made if it is new. Nothing when the value is only to be kept in `_source`. */
  function define(path: string, leaf?: Leaf): Definition | undefined {
    const known = mapping.get(path);
    if (known) return known.enabled === false ? undefined : known;
    const { holders } = holdersOf(mapping, path);
    const parent = holders.at(-1) ?? "";
    const above = parent === "" ? (mapping.get("") ?? { type: "object" }) : define(parent);
    if (!above || above.enabled === false) return undefined;
    if (!isContainer(above)) throw failedToParse(parent, above, id, "an object");
    const dynamic = ["", ...holders].map((name) => mapping.get(name)?.dynamic).findLast(Boolean);
    if (dynamic === "false" || Object.hasOwn(Object(mapping.get("")?.runtime), path)) return undefined;
    if (dynamic === "strict") {
      const reason = `mapping set to strict, dynamic introduction of [${path.slice(parent ? parent.length + 1 : 0)}] within [${parent || "_doc"}] is not allowed`;
      throw new ElasticError(400, "strict_dynamic_mapping_exception", reason);
    }
    return remap(path, dynamicDefinition(mapping.get("") ?? {}, settings, path, leaf));
  }

  /** The fields of a nested object belong to documents of their own, which only a `nested` query reaches. */
  function isNested(path: string): boolean {
    const nests = parentsOf(path).flatMap((name) =>
      mapping.get(name)?.type === "nested" ? (mapping.get(name) ?? []) : [],
    );
    return !nests.at(-1)?.include_in_root && !nests.every((nest) => nest.include_in_parent || nest.include_in_root);
  }

  function addLeaf(path: string, definition: Definition, given: Leaf | null): void {
    for (const [name, sub] of Object.entries(definition.fields ?? {})) addLeaf(`${path}.${name}`, sub, given);
    // A field that cannot be searched still shows that it has a value.
    if (unservedPart(definition)) {
      if (given !== null) values.set(path, [1]);
      return;
    }
    const field = toField(path, definition);
    try {
      const leaf = acceptedLeaf(field, given, settings);
      if (leaf === undefined) return;
      if (textOf(leaf).length > Number(definition.ignore_above ?? Infinity)) {
        append(values, "_ignored", path);
        return;
      }
      if (definition.type === "constant_keyword" && definition.value === undefined)
        remap(path, { ...definition, value: textOf(leaf) });
      const value = storedValue(field, leaf);
      if (isNested(path)) return;
      if (field.nanosColumn)
        append(values, field.nanosColumn, parseNanos(textOf(leaf), { format: dateFormatOf(field) }));
      if (field.whole) append(values, path, value);
      if (!field.analysed) return;
      append(texts, path, String(value));
      analysers.set(path, analyserOf(field));
      if (definition.fielddata) for (const word of analyserOf(field).split(String(value))) append(values, path, word);
    } catch (error) {
      if (!isAgentsError(error)) throw error;
      if (!ignoresMalformed(field, settings))
        throw failedToParse(path, definition, id, given === null ? "null" : textOf(given), error.toCause());
      append(values, "_ignored", path);
    }
  }

  function addObject(path: string, value: JsonObject): void {
    const isGrouping = path === "" || (holdersOf(mapping, path).isFlat && mapping.get(path)?.type !== "flattened");
    const definition = isGrouping ? undefined : define(path);
    if (!isGrouping && !definition) return;
    if (definition?.type === "flattened") {
      visitLeaves(value, (key, leaf) => {
        for (const column of [path, `${path}.${key}`]) addLeaf(column, definition, leaf);
        return undefined;
      });
    } else if (definition && !isContainer(definition)) {
      if (!unservedPart(definition)) throw failedToParse(path, definition, id, "an object");
      values.set(path, [1]);
    } else {
      for (const [key, child] of Object.entries(value)) {
        if (key.split(".").some((part) => part.trim() === ""))
          throw documentError(`field name [${key}] has an empty part`);
        // A dotted key may reach into a field that takes whole objects.
        const full = path ? `${path}.${key}` : key;
        const whole = key.includes(".")
          ? parentsOf(full).find((name) => mapping.get(name)?.type === "flattened")
          : undefined;
        if (whole) addObject(whole, { [full.slice(whole.length + 1)]: child });
        else visit(full, child);
      }
    }
  }

  function visit(path: string, value: unknown, isCopy = false): void {
    if (Array.isArray(value)) {
      for (const item of value) visit(path, item);
    } else if (isObject(value)) {
      addObject(path, value);
    } else {
      const definition = value === null ? mapping.get(path) : define(path, value as Leaf);
      if (!definition || (value === null && isContainer(definition))) return;
      if (isContainer(definition) || (definition.type === "flattened" && value !== null)) {
        throw documentError(
          `object mapping for [${path}] tried to parse field [${path}] as object, but found a concrete value`,
        );
      }
      if (definition.type === "alias") throw documentError(`Cannot write to a field alias [${path}].`);
      addLeaf(path, definition, value as Leaf | null);
      if (!isCopy) for (const target of toList(definition.copy_to)) visit(String(target), value, true);
    }
  }

  const metadata = Object.keys(source).find((key) => isListed(METADATA, key));
  if (metadata) {
    throw documentError(
      `Field [${metadata}] is a metadata field and cannot be added inside a document. Use the index API request parameters.`,
    );
  }
  const { _doc_count: count, ...fields } = source;
  if (count !== undefined && !(Number.isInteger(count) && Number(count) > 0))
    throw documentError("Field [_doc_count] must be a positive integer.");
  if (count !== undefined) values.set("_doc_count", [Number(count)]);
  visit("", fields);
  const fault = mapping === before ? undefined : limitFault(mapping, settings);
  if (fault) throw documentError(`failed to parse: ${fault}`, { caused_by: illegalArgument(fault).toCause() });

  for (const [column, own] of values) if (typeof own[0] === "string") values.set(column, [...new Set(own)]);
  return {
    values,
    words: new Map([...texts].map(([column, own]) => [column, packWords(own, analysers.get(column))])),
    mapping,
  };
}

function ignoresMalformed({ kind, definition }: Field, settings: Settings): boolean {
  return (
    kind !== "string" &&
    Boolean(definition.ignore_malformed ?? defaultOf(definition.type, "ignore_malformed", settings))
  );
}

/** What a field makes of a value in `_source`, before it is parsed. Nothing when it counts as no value. */
export function acceptedLeaf(
  { kind, name, definition }: Field,
  given: Leaf | null,
  settings: Settings,
): Leaf | undefined {
  const isNumeric = kind === "integer" || kind === "float";
  if (isNumeric && given !== null && !(definition.coerce ?? defaultOf(definition.type, "coerce", settings))) {
    if (typeof given === "string") throw illegalArgument(`${definition.type} value passed as String`);
    if (kind === "integer" && !Number.isInteger(Number(textOf(given))))
      throw illegalArgument(`Value [${textOf(given)}] has a decimal part`);
  }
  if (given === null || (given === "" && isNumeric)) return definition.null_value as Leaf | undefined;
  if (definition.type === "constant_keyword" && textOf(given) !== String(definition.value ?? textOf(given))) {
    throw illegalArgument(
      `[constant_keyword] field [${name}] only accepts values that are equal to the value defined in the mappings [${definition.value}], but got [${textOf(given)}]`,
    );
  }
  return given;
}

function append<T>(lists: Map<string, T[]>, key: string, value: T): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

function failedToParse(
  path: string,
  { type }: Definition,
  id: string,
  preview: string,
  cause?: JsonObject,
): ElasticError {
  const reason = `failed to parse field [${path}] of type [${type}] in document with id '${id}'. Preview of field's value: '${preview}'`;
  return documentError(reason, { caused_by: cause });
}

export function documentError(reason: string, details?: JsonObject): ElasticError {
  return new ElasticError(400, "document_parsing_exception", reason, details);
}
