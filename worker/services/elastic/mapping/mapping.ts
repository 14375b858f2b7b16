import type { DatasetField } from "../../../../core/schema/dataset.ts";
import { ANALYSERS, type Analyser, STANDARD } from "../../../datasets/words.ts";
import type { JsonObject } from "../../../http/exact-json.ts";
import { Unsupported } from "../errors.ts";
import { isListed } from "../input.ts";
import { DEFAULT_DATE_FORMAT } from "./dates.ts";

/** One field as a mapping writes it, less its `properties`. */
export interface Definition extends JsonObject {
  type: string;
  fields?: Record<string, Definition>;
  /** Set on a dataset's strings, which serve as text and as keyword under one name. */
  inferred?: "string" | "ip";
  /** The steps of a keyword's normalizer. */
  filters?: string[];
}

/** Definitions by dotted path. Objects have entries too, and the root is the empty path. */
export type Mapping = Map<string, Definition>;

export type Kind = "string" | "integer" | "float" | "date" | "boolean" | "ip";

/** A field that can be searched. */
export interface Field {
  name: string;
  /** Its name in storage. */
  column: string;
  kind: Kind;
  definition: Definition;
  /** Whether whole values are kept: for term-level queries, sorting and aggregations. */
  whole: boolean;
  /** Whether its words are kept, for `match`. */
  analysed: boolean;
  /** False when it has neither an index nor doc values. */
  searchable: boolean;
  aggregatable: boolean;
  /** Whether a term's rarity counts. Otherwise every match scores the same. */
  scored: boolean;
  /** For `date_nanos`. Its `column` has milliseconds, as aggregations want; ranges and sorting use this one. */
  nanosColumn?: string;
}

export const DYNAMIC_STRING: Definition = { type: "text", fields: { keyword: { type: "keyword", ignore_above: 256 } } };

const KINDS = new Map(
  Object.entries({
    string: "keyword text match_only_text constant_keyword wildcard flattened binary",
    integer: "long integer short byte unsigned_long",
    float: "double float half_float scaled_float",
    date: "date date_nanos",
    boolean: "boolean",
    ip: "ip",
  }).flatMap(([kind, types]) => types.split(" ").map((type) => [type, kind as Kind])),
);
/** These are either applied or have no effect on any reply. */
const UNDERSTOOD = new Set(
  `type fields inferred filters format ignore_above meta store eager_global_ordinals time_series_metric
  time_series_dimension index doc_values coerce ignore_malformed null_value copy_to scaling_factor value fielddata
  term_vector index_phrases index_prefixes depth_limit`.split(/\s+/),
);
const DEFAULTS: JsonObject = {
  similarity: "BM25",
  position_increment_gap: 100,
};
const METADATA = "_id _index _routing _ignored";
const UNSERVED_METADATA = "_tier _doc_count _field_names";

export function isContainer({ type }: Definition): boolean {
  return type === "object" || type === "nested";
}

export function keepsSource(mapping: Mapping): boolean {
  return String(Object(mapping.get("")?._source).enabled) !== "false";
}

export function dateFormatOf({ definition }: Field): string {
  if (typeof definition.format === "string") return definition.format;
  return definition.type === "date_nanos" ? "strict_date_optional_time_nanos||epoch_millis" : DEFAULT_DATE_FORMAT;
}

/** What splits a text field's values, or the text of a search or of a phrase on it. */
export function analyserOf({ definition }: Field, use?: "search" | "phrase"): Analyser {
  const { analyzer, search_analyzer = analyzer, search_quote_analyzer = search_analyzer } = definition;
  const name = use === "phrase" ? search_quote_analyzer : use === "search" ? search_analyzer : analyzer;
  return ANALYSERS.get(String(name)) ?? STANDARD;
}

/** What about a definition is stored but not acted on. Such a field cannot be searched. */
export function unservedPart(definition: Definition): string | undefined {
  if (isContainer(definition) || definition.type === "alias") return undefined;
  if (!KINDS.has(definition.type)) return `type [${definition.type}]`;
  const isServed = (key: string): boolean =>
    UNDERSTOOD.has(key) ||
    definition[key] === DEFAULTS[key] ||
    (key.endsWith("analyzer") && ANALYSERS.has(String(definition[key]))) ||
    (key === "normalizer" && definition.filters !== undefined) ||
    (key === "norms" && definition.index === false);
  const key = Object.keys(definition).find((key) => !isServed(key));
  return key && `[${key}]`;
}

export function toField(name: string, definition: Definition): Field {
  const { type, inferred } = definition;
  const analysed = type === "text" || type === "match_only_text";
  const whole = !analysed || inferred !== undefined;
  const indexed = definition.index !== false && type !== "binary";
  const hasDocValues = whole && Boolean(definition.doc_values ?? type !== "binary");
  return {
    name,
    column: name,
    kind: KINDS.get(type) as Kind,
    definition,
    analysed,
    whole,
    searchable: indexed || hasDocValues,
    aggregatable: hasDocValues || definition.fielddata === true,
    scored: indexed && /^(text|keyword|boolean|flattened)$/.test(type) && name !== "_id" && name !== "_index",
    nanosColumn: type === "date_nanos" ? `${name}..nanos` : undefined,
  };
}

/** The field that a request names, or nothing when it is not mapped or is an object. */
export function findField(mapping: Mapping, name: string): Field | undefined {
  if (isListed(METADATA, name)) return toField(name, { type: "keyword" });
  if (name === "_seq_no" || name === "_version") return toField(name, { type: "long" });
  if (isListed(UNSERVED_METADATA, name)) throw new Unsupported(`searching the field [${name}]`);
  if (Object.hasOwn(Object(mapping.get("")?.runtime), name)) throw new Unsupported(`the runtime field [${name}]`);
  const dot = name.lastIndexOf(".");
  const parentName = name.slice(0, Math.max(dot, 0));
  const parent = mapping.get(parentName);
  const last = name.slice(dot + 1);
  const definition = mapping.get(name) ?? new Map(Object.entries(parent?.fields ?? {})).get(last);
  if (!definition) {
    if (parent?.inferred && last === "keyword") {
      return { ...toField(name, { type: "keyword", inferred: parent.inferred }), column: parentName };
    }
    for (const path of parentsOf(name)) {
      const above = mapping.get(path);
      if (above) refuseUnserved(path, above);
      if (above?.type === "flattened") return toField(name, above);
    }
    return undefined;
  }
  if (definition.type === "alias") return { ...(findField(mapping, String(definition.path)) as Field), name };
  refuseUnserved(name, definition);
  return isContainer(definition) ? undefined : toField(name, definition);
}

function refuseUnserved(name: string, definition: Definition): void {
  const part = unservedPart(definition);
  if (part) throw new Unsupported(`searching the field [${name}], which is mapped with ${part}`);
}

/** Every object, field and multi-field by its full name. */
export function definitionsOf(mapping: Mapping): Map<string, Definition> {
  const all = new Map<string, Definition>();
  for (const [path, definition] of mapping) {
    if (path !== "") all.set(path, definition);
    for (const [name, sub] of Object.entries(definition.fields ?? {})) all.set(`${path}.${name}`, sub);
  }
  return all;
}

/** The objects that a path lies in. Below one with `subobjects: false`, dots are part of a field's name. */
export function holdersOf(mapping: Mapping, path: string): { holders: string[]; isFlat: boolean } {
  const parents = parentsOf(path);
  const flatAt = ["", ...parents].findIndex((name) => mapping.get(name)?.subobjects === false);
  return { holders: flatAt < 0 ? parents : parents.slice(0, flatAt), isFlat: flatAt >= 0 };
}

export function datasetMapping(fields: DatasetField[]): Mapping {
  const mapping: Mapping = new Map();
  for (const { name, type, epoch_seconds } of fields) {
    const format = epoch_seconds ? { format: "strict_date_optional_time||epoch_second" } : {};
    mapping.set(name, type === "string" || type === "ip" ? { type: "text", inferred: type } : { type, ...format });
  }
  for (const { name } of fields) {
    for (const parent of parentsOf(name)) if (!mapping.has(parent)) mapping.set(parent, { type: "object" });
  }
  return mapping;
}

/** `a.b.c` gives `a` and `a.b`. */
export function parentsOf(path: string): string[] {
  return [...path.matchAll(/(?<=.)\./g)].map(({ index }) => path.slice(0, index));
}

export function renderDefinition({ inferred, filters: _, fields, ...shown }: Definition): JsonObject {
  if (inferred) return { type: "text", fields: { keyword: { type: "keyword" } } };
  const subs = Object.entries(fields ?? {}).map(([name, sub]) => [name, renderDefinition(sub)]);
  return fields ? { ...shown, fields: Object.fromEntries(subs) } : shown;
}

/** The mapping as `_mapping` shows it. */
export function renderMapping(mapping: Mapping): JsonObject {
  const { type: _, ...root } = mapping.get("") ?? { type: "object" };
  const holders = new Map<string, JsonObject>([["", root]]);
  for (const [path, definition] of [...mapping].sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (path === "") continue;
    const rendered: JsonObject = renderDefinition(definition);
    const parent = parentsOf(path).findLast((name) => holders.has(name)) ?? "";
    const holder = holders.get(parent) as JsonObject;
    if (holder.type === "object") delete holder.type;
    holder.properties ??= Object.create(null);
    (holder.properties as JsonObject)[parent ? path.slice(parent.length + 1) : path] = rendered;
    if (isContainer(definition)) holders.set(path, rendered);
  }
  return root;
}
