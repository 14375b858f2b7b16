import type { JsonObject } from "../../../datasets/json.ts";
import type { DatasetField } from "../../../schema/dataset.ts";
import { Unsupported } from "../errors.ts";
import { isListed } from "../input.ts";
import { DEFAULT_DATE_FORMAT } from "./dates.ts";

/** One field as a mapping writes it, less its `properties`. */
export interface Definition extends JsonObject {
  type: string;
  fields?: Record<string, Definition>;
  /** Set on a dataset's strings, which serve as text and as keyword under one name. */
  inferred?: "string" | "ip";
}

/** Definitions by dotted path. Objects have entries too, and the root is the empty path. */
export type Mapping = Map<string, Definition>;

export type Kind = "string" | "integer" | "float" | "date" | "boolean";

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
}

export const DYNAMIC_STRING: Definition = { type: "text", fields: { keyword: { type: "keyword", ignore_above: 256 } } };

const KINDS = new Map<string, Kind>([
  ["keyword", "string"],
  ["text", "string"],
  ["long", "integer"],
  ["integer", "integer"],
  ["short", "integer"],
  ["byte", "integer"],
  ["double", "float"],
  ["float", "float"],
  ["date", "date"],
  ["boolean", "boolean"],
]);
const UNDERSTOOD = "type fields inferred format ignore_above meta store eager_global_ordinals time_series_metric";
const DEFAULTS: JsonObject = {
  index: true,
  doc_values: true,
  coerce: true,
  analyzer: "standard",
  ignore_malformed: false,
};
const METADATA = "_id _index";
const UNSERVED_METADATA = "_seq_no _version _routing _ignored _tier _doc_count _field_names";

export function isContainer({ type }: Definition): boolean {
  return type === "object";
}

export function dateFormatOf({ definition }: Field): string {
  return typeof definition.format === "string" ? definition.format : DEFAULT_DATE_FORMAT;
}

/** What about a definition is stored but not acted on. Such a field cannot be searched. */
export function unservedPart(definition: Definition): string | undefined {
  if (isContainer(definition)) return String(definition.enabled) === "false" ? "[enabled: false]" : undefined;
  if (!KINDS.has(definition.type)) return `type [${definition.type}]`;
  const key = Object.keys(definition).find((key) => !isListed(UNDERSTOOD, key) && definition[key] !== DEFAULTS[key]);
  return key && `[${key}]`;
}

export function toField(name: string, definition: Definition): Field {
  const analysed = definition.type === "text";
  const kind = KINDS.get(definition.type) as Kind;
  return { name, column: name, kind, definition, analysed, whole: !analysed || definition.inferred !== undefined };
}

/** The field that a request names, or nothing when it is not mapped or is an object. */
export function findField(mapping: Mapping, name: string): Field | undefined {
  if (isListed(METADATA, name)) return toField(name, { type: "keyword" });
  if (isListed(UNSERVED_METADATA, name)) throw new Unsupported(`searching the field [${name}]`);
  const dot = name.lastIndexOf(".");
  const parentName = name.slice(0, Math.max(dot, 0));
  const parent = mapping.get(parentName);
  const last = name.slice(dot + 1);
  const definition = mapping.get(name) ?? new Map(Object.entries(parent?.fields ?? {})).get(last);
  if (!definition) {
    if (parent?.inferred && last === "keyword") {
      return { ...toField(name, { type: "keyword", inferred: parent.inferred }), column: parentName };
    }
    for (const [path, above] of mapping) if (name.startsWith(`${path}.`)) refuseUnserved(path, above);
    return undefined;
  }
  refuseUnserved(name, definition);
  return isContainer(definition) ? undefined : toField(name, definition);
}

function refuseUnserved(name: string, definition: Definition): void {
  const part = unservedPart(definition);
  if (part) throw new Unsupported(`searching the field [${name}], which is mapped with ${part}`);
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

/** The mapping as `_mapping` shows it. */
export function renderMapping(mapping: Mapping): JsonObject {
  const { type: _, ...root } = mapping.get("") ?? { type: "object" };
  const holders = new Map<string, JsonObject>([["", root]]);
  for (const [path, definition] of [...mapping].sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (path === "") continue;
    const rendered: JsonObject = definition.inferred
      ? { type: "text", fields: { keyword: { type: "keyword" } } }
      : { ...definition };
    const parent = parentsOf(path).findLast((name) => holders.has(name)) ?? "";
    const holder = holders.get(parent) as JsonObject;
    if (holder.type === "object") delete holder.type;
    holder.properties ??= Object.create(null);
    (holder.properties as JsonObject)[parent ? path.slice(parent.length + 1) : path] = rendered;
    if (isContainer(definition)) holders.set(path, rendered);
  }
  return root;
}
