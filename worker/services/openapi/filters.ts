import { isDeepStrictEqual } from "node:util";
import type { Api } from "../../../core/openapi/api.ts";
import type { Document, Mapping } from "../../../core/openapi/document.ts";
import type { Operation, Parameter } from "../../../core/openapi/operations.ts";
import { plain, type Resource, singular } from "../../../core/openapi/resources.ts";
import { asMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";

type Test = (record: Mapping) => boolean;

/**
 * These parameters are safe to ignore: a spec has one API version, the whole record covers any choice of fields, and no
 * mail is sent.
 */
const HARMLESS =
  /^(apiversion|(opt)?fields(bykeys)?|validatequery|select|(opt)?pretty|notify(users)?|sendnotifications?)$/;
/** These parameters control the reply's format, even if a record has a field of the same name. */
const PRESENTATION = /^(timezone|tz)$/;
const TEXT_SEARCH = /^(q|query|search|searchterm|keywords?)$/;
const SEARCHED = /name$|title|subject|summary|email|description|label|^key$|^sku$/i;

const BOUNDS: [pattern: RegExp, holds: (order: number) => boolean][] = [
  [/^(?:min(.+)|(.+?)(?:min|gte|since|from)|since)$/, (order) => order >= 0],
  [/^(?:max(.+)|(.+?)(?:max|lte|until)|until)$/, (order) => order <= 0],
  [/^(.+?)(?:gt|after)$/, (order) => order > 0],
  [/^(.+?)(?:lt|before)$/, (order) => order < 0],
];

/** Whether the request means the same without this parameter. */
export function changesNothing(
  { document, keyParameters }: Api,
  operation: Operation,
  name: string,
  value: unknown,
): boolean {
  const { schema } = operation.parameters.find((one) => one.in === "query" && one.name === name) ?? {};
  const isDefault = isDeepStrictEqual(value, document.flatten(schema).default);
  return keyParameters.includes(name) || HARMLESS.test(plain(name)) || isDefault;
}

/** The field that a parameter filters by: `statuses[]` by `status`, `service_ids` by `service.id`. */
export function fieldFor(
  document: Document,
  { schema, idField }: Resource,
  parameter: string,
  records: Mapping[],
): string[] | undefined {
  const name = parameter.replace(/^filter\[(.*)\]$/, "$1").replace(/\[\]$/, "");
  const properties = document.properties(schema);
  const fields = [...Object.keys(properties), idField, ...records.flatMap((record) => Object.keys(record))];
  const named = (wanted: string): string | undefined =>
    fields.find((field) => plain(field) === plain(wanted)) ??
    fields.find((field) => plain(singular(field)) === plain(singular(wanted)));
  const direct = named(name);
  const field = direct ?? named(name.replace(/_?ids?$/i, ""));
  if (!field) return undefined;
  const flat = document.flatten(properties[field]);
  const inner = flat.type === "array" ? document.flatten(flat.items) : flat;
  const holdsObjects = inner.type === "object" || records.some((record) => valuesOf(record, [field]).some(isObject));
  if (!holdsObjects) return [field];
  return !direct && (inner.type === undefined || "id" in asMapping(inner.properties)) ? [field, "id"] : undefined;
}

const isObject = (value: unknown): boolean => typeof value === "object";

export const valuesOf = (record: Mapping, keys: string[]): unknown[] =>
  keys.reduce<unknown[]>((values, key) => values.flatMap((value) => asMapping(value)[key] ?? []), [record]);

const timeOf = (value: unknown): number =>
  /^\d{4}-\d\d-\d\d/.test(String(value)) ? Date.parse(String(value)) : Number.NaN;

/** `min_price`, `created_after`, `due_date[lte]`. A bare `since` is about creation, unless it says that it is about updates. */
function boundFor(
  find: (name: string) => string[] | undefined,
  { name, description }: Parameter,
  value: unknown,
): Test | undefined {
  for (const [pattern, holds] of BOUNDS) {
    const [matched, first, second] = pattern.exec(plain(name)) ?? [];
    const named = first ?? second;
    const stem = named ?? (/updated|modified/i.test(description) ? "updated" : "created");
    const field = matched && ["", "at", "on", "date", "time"].map((end) => find(stem + end)).find(Boolean);
    const measure = named && Number.isNaN(timeOf(value)) ? Number : timeOf;
    if (field && !Number.isNaN(measure(value)))
      return (record) => {
        const values = valuesOf(record, field);
        if (values.some((one) => Number.isNaN(measure(one))))
          throw new Unsupported(`the parameter "${name}", whose value is not of the kind that ${field} holds`);
        return values.some((one) => holds(measure(one) - measure(value)));
      };
  }
  return undefined;
}

/** Plain words only: anything else is a query language that the spec does not describe. */
function searchFor(value: unknown): Test | undefined {
  const text = String(value).toLowerCase();
  if (/[:=<>()"'*~]/.test(text) || /\b(AND|OR|NOT)\b/.test(String(value))) return undefined;
  return (record) => {
    const texts = Object.entries(record).flatMap(([key, one]) =>
      SEARCHED.test(key) && typeof one === "string" ? one : [],
    );
    const searched = texts.join(" ").toLowerCase();
    return text.split(/\s+/).every((word) => searched.includes(word));
  };
}

/** Undefined for a parameter whose meaning its name does not show. */
export function filterFor(
  document: Document,
  resource: Resource,
  parameter: Parameter,
  value: unknown,
  records: Mapping[],
): Test | undefined {
  if (PRESENTATION.test(plain(parameter.name))) return undefined;
  const find = (name: string): string[] | undefined => fieldFor(document, resource, name, records);
  const field = find(parameter.name);
  if (!field) return TEXT_SEARCH.test(plain(parameter.name)) ? searchFor(value) : boundFor(find, parameter, value);
  const wanted = [value].flat().map(String);
  return (record) => {
    const values = valuesOf(record, field);
    // A boolean that a partial record leaves out counts as false.
    return values.length === 0 ? value === false : values.some((one) => wanted.includes(String(one)));
  };
}
