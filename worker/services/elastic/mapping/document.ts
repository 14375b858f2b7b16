import { isObject, type JsonObject, type Leaf, textOf } from "../../../datasets/json.ts";
import { packWords } from "../../../datasets/words.ts";
import { ElasticError, Unsupported } from "../errors.ts";
import { isListed } from "../input.ts";
import type { Scalar } from "../plan/plan.ts";
import { tryParseDate } from "./dates.ts";
import {
  type Definition,
  DYNAMIC_STRING,
  type Field,
  isContainer,
  type Mapping,
  parentsOf,
  toField,
  unservedPart,
} from "./mapping.ts";
import { storedValue } from "./values.ts";

export interface IndexedDocument {
  /** By column. */
  values: Map<string, Scalar[]>;
  words: Map<string, string>;
  /** The mapping with the document's new fields. */
  mapping: Mapping;
}

const METADATA = "_id _index _source _routing _version _seq_no _ignored _field_names";
const SLASHED_DATE = "yyyy/MM/dd HH:mm:ss||yyyy/MM/dd";

/** Turns a document into searchable values, mapping new fields as Elasticsearch's dynamic mapping does. */
export function indexDocument(before: Mapping, id: string, source: JsonObject): IndexedDocument {
  const mapping = new Map(before);
  const found = new Map<string, { field: Field; values: Scalar[] }>();

  /** The definition at a path, made if it is new. Nothing when the value is only to be kept in `_source`. */
  function define(path: string, make: () => Definition): Definition | undefined {
    const known = mapping.get(path);
    if (known) return unservedPart(known) && !known.fields ? undefined : known;
    const parent = parentsOf(path).at(-1);
    if (parent !== undefined && !enter(parent)) return undefined;
    const dynamic = ["", ...parentsOf(path)].map((name) => mapping.get(name)?.dynamic).findLast(Boolean);
    if (dynamic === "false") return undefined;
    if (dynamic === "strict") {
      const reason = `mapping set to strict, dynamic introduction of [${path.split(".").at(-1)}] within [${parent ?? "_doc"}] is not allowed`;
      throw new ElasticError(400, "strict_dynamic_mapping_exception", reason);
    }
    const made = make();
    mapping.set(path, made);
    return made;
  }

  function enter(path: string): boolean {
    const definition = define(path, () => ({ type: "object" }));
    if (definition && !isContainer(definition)) throw failedToParse(path, definition, id, "an object");
    return definition !== undefined;
  }

  function addLeaf(path: string, definition: Definition, leaf: Leaf): void {
    for (const [name, sub] of Object.entries(definition.fields ?? {})) addLeaf(`${path}.${name}`, sub, leaf);
    if (unservedPart(definition)) return;
    const entry = found.get(path) ?? { field: toField(path, definition), values: [] };
    if (leaf === "" && (entry.field.kind === "integer" || entry.field.kind === "float")) return;
    if (textOf(leaf).length > Number(definition.ignore_above ?? Infinity)) return;
    try {
      entry.values.push(storedValue(entry.field, leaf));
    } catch (error) {
      if (error instanceof Unsupported || !(error instanceof ElasticError)) throw error;
      throw failedToParse(path, definition, id, textOf(leaf), { type: error.type, reason: error.message });
    }
    found.set(path, entry);
  }

  function visit(path: string, value: unknown): void {
    if (value === null) return;
    if (Array.isArray(value)) {
      for (const item of value) visit(path, item);
    } else if (isObject(value)) {
      if (path !== "" && !enter(path)) return;
      for (const [key, child] of Object.entries(value)) {
        if (key.split(".").some((part) => part.trim() === ""))
          throw documentError(`field name [${key}] has an empty part`);
        visit(path ? `${path}.${key}` : key, child);
      }
    } else {
      const definition = define(path, () => dynamicDefinition(value as Leaf));
      if (definition && isContainer(definition)) {
        throw documentError(
          `object mapping for [${path}] tried to parse field [${path}] as object, but found a concrete value`,
        );
      }
      if (definition) addLeaf(path, definition, value as Leaf);
    }
  }

  const metadata = Object.keys(source).find((key) => isListed(METADATA, key));
  if (metadata) {
    throw documentError(
      `Field [${metadata}] is a metadata field and cannot be added inside a document. Use the index API request parameters.`,
    );
  }
  visit("", source);

  const indexed: IndexedDocument = { values: new Map(), words: new Map(), mapping };
  for (const [column, { field, values }] of found) {
    if (field.whole) indexed.values.set(column, field.kind === "string" ? [...new Set(values)] : values);
    if (field.analysed) indexed.words.set(column, packWords(values as string[]));
  }
  return indexed;
}

function dynamicDefinition(leaf: Leaf): Definition {
  if (typeof leaf === "boolean") return { type: "boolean" };
  if (typeof leaf !== "string") return { type: /^-?\d+$/.test(textOf(leaf)) ? "long" : "float" };
  if (/^\d{4}-/.test(leaf) && tryParseDate(leaf, { format: "strict_date_optional_time" }) !== undefined)
    return { type: "date" };
  if (/^\d{4}\//.test(leaf) && tryParseDate(leaf, { format: SLASHED_DATE }) !== undefined) {
    return { type: "date", format: `${SLASHED_DATE}||epoch_millis` };
  }
  return DYNAMIC_STRING;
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
