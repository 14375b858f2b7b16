import { fitsGlob } from "../../../../core/schema/glob.ts";
import { isObject, type JsonObject, type Leaf, textOf } from "../../../http/exact-json.ts";
import type { Scope } from "../dsl/scope.ts";
import { illegalArgument, isAgentsError, parsingError, Unsupported } from "../errors.ts";
import { isListed, readObject, toBoolean, toList, toText } from "../input.ts";
import { formatNanos, parseNanos } from "../mapping/dates.ts";
import { acceptedLeaf } from "../mapping/document.ts";
import {
  type Definition,
  dateFormatOf,
  definitionsOf,
  isContainer,
  type Mapping,
  parentsOf,
  toField,
} from "../mapping/mapping.ts";
import { printValue, storedValue } from "../mapping/values.ts";

export interface FieldRequest {
  pattern: string;
  format?: string;
  includeUnmapped: boolean;
}

/** Values by field name, and those that the index ignored. */
export type Fetched = { fields: Map<string, unknown[]>; ignored: Map<string, unknown[]> };

interface Wanted {
  name: string;
  definition: Definition;
  /** Where in `_source` its values come from. */
  paths: string[];
  format?: string;
}

export function readFieldRequests(value: unknown, where: string): FieldRequest[] {
  if (value !== undefined && !Array.isArray(value)) throw parsingError(`[${where}] must be an array`);
  return toList(value).map((entry) => {
    const given =
      typeof entry === "string"
        ? { field: entry }
        : readObject(entry, where, { served: "field format include_unmapped" });
    const format = given.format == null ? undefined : toText(given.format, "format");
    return { pattern: toText(given.field, "field"), format, includeUnmapped: toBoolean(given.include_unmapped) };
  });
}

/** The fields, and no objects, whose names fit a pattern. */
export function matchFields(mapping: Mapping, pattern: string): [string, Definition][] {
  return [...definitionsOf(mapping)]
    .flatMap(([name, definition]): [string, Definition][] =>
      definition.inferred
        ? [
            [name, definition],
            [`${name}.keyword`, { type: "keyword" }],
          ]
        : [[name, definition]],
    )
    .filter(([name, definition]) => !isContainer(definition) && fitsGlob(pattern, name));
}

/** Reads values out of `_source`, and gives them as their mapping would have them, which is what `fields` does. */
export function fieldsFetcher(
  requests: FieldRequest[],
  { mapping, settings = {} }: Scope,
): (source: JsonObject) => Fetched {
  const wanted = [
    ...new Map(requests.flatMap((request) => findWanted(mapping, request)).map((own) => [own.name, own])).values(),
  ];
  const unmapped = requests.filter(({ includeUnmapped }) => includeUnmapped);
  const nestOf = (path: string): string =>
    parentsOf(path).findLast((name) => mapping.get(name)?.type === "nested") ?? "";
  const byNest = Map.groupBy(wanted, ({ name }) => nestOf(name));

  function fetch(object: JsonObject, nest: string): Fetched {
    const found = collect(mapping, object, nest);
    const fetched: Fetched = { fields: new Map(), ignored: new Map() };
    const put = (into: Map<string, unknown[]>, name: string, values: unknown[]): void => {
      if (values.length > 0) into.set(name.slice(nest ? nest.length + 1 : 0), values);
    };
    for (const own of byNest.get(nest) ?? []) {
      const given = own.paths.flatMap((path) => found.get(path) ?? []);
      const printed = given.map((value) => print(own, value, settings));
      const { type, value } = own.definition;
      put(fetched.fields, own.name, type === "constant_keyword" ? toList(value) : printed.filter((one) => one != null));
      put(
        fetched.ignored,
        own.name,
        given.filter((_, at) => printed[at] === undefined),
      );
    }
    for (const [path, values] of found) {
      const definition = mapping.get(path);
      if (definition?.type === "nested") {
        const inner = values.filter(isObject).map((item) => Object.fromEntries(fetch(item, path).fields));
        put(
          fetched.fields,
          path,
          inner.filter((item) => Object.keys(item).length > 0),
        );
      } else if (!definition || isContainer(definition)) {
        const isInField = parentsOf(path).some((name) => !isContainer(mapping.get(name) ?? { type: "object" }));
        if (!isInField && unmapped.some(({ pattern }) => fitsGlob(pattern, path)))
          put(
            fetched.fields,
            path,
            values.filter((value) => value !== null),
          );
      }
    }
    return fetched;
  }
  return (source) => fetch(source, "");
}

/** The same for `stored_fields`, which gives only those mapped with `store`. */
export function storedFetcher(patterns: string[], scope: Scope): (source: JsonObject) => Fetched {
  const stored = patterns.flatMap((pattern) => matchFields(scope.mapping, pattern)).filter(([, { store }]) => store);
  return fieldsFetcher(
    stored.map(([pattern]) => ({ pattern, includeUnmapped: false })),
    scope,
  );
}

function findWanted(mapping: Mapping, { pattern, format }: FieldRequest): Wanted[] {
  const isFlattenedKey =
    !pattern.includes("*") && parentsOf(pattern).some((name) => mapping.get(name)?.type === "flattened");
  const matches: [string, Definition][] = isFlattenedKey
    ? [[pattern, { type: "keyword" }]]
    : matchFields(mapping, pattern);
  const runtime = Object.keys(Object(mapping.get("")?.runtime)).find((name) => fitsGlob(pattern, name));
  if (runtime) throw new Unsupported(`the runtime field [${runtime}]`);
  return matches.map(([name, written]) => {
    const target = written.type === "alias" ? String(written.path) : name;
    const definition = target === name ? written : (definitionsOf(mapping).get(target) as Definition);
    if (format && !/^(date|geo|point|shape)/.test(definition.type)) {
      const how = pattern === name ? "" : ` which matched [${pattern}]`;
      throw illegalArgument(
        `error fetching [${name}]${how}: Field [${name}] of type [${definition.type}] doesn't support formats.`,
      );
    }
    const path = mapping.has(target) || isFlattenedKey ? target : (parentsOf(target).at(-1) as string);
    const copied = [...mapping].flatMap(([from, { copy_to }]) => (toList(copy_to).includes(path) ? from : []));
    return { name, definition, format, paths: [path, ...copied] };
  });
}

/** The values under each dotted path. The object of a field that takes objects is a value too. */
function collect(mapping: Mapping, object: JsonObject, nest: string): Map<string, unknown[]> {
  const found = new Map<string, unknown[]>();
  const visit = (path: string, value: unknown): void => {
    if (Array.isArray(value)) {
      for (const item of value) visit(path, item);
      return;
    }
    const { type = "object" } = mapping.get(path) ?? {};
    if (!isObject(value) || (type !== "object" && mapping.get("")?.subobjects !== false)) {
      if (!found.has(path)) found.set(path, []);
      found.get(path)?.push(value);
    }
    if (isObject(value) && type !== "nested")
      for (const [key, child] of Object.entries(value)) visit(`${path}.${key}`, child);
  };
  for (const [key, child] of Object.entries(object)) visit(nest ? `${nest}.${key}` : key, child);
  return found;
}

/** Null for no value, and nothing for one that the index ignored. */
function print(
  { name, definition, format }: Wanted,
  value: unknown,
  settings: NonNullable<Scope["settings"]>,
): unknown {
  const field = toField(name, definition);
  if (definition.type === "flattened" || isListed("integer_range long_range float_range double_range", definition.type))
    return value;
  if (!field.kind || definition.locale || (definition.normalizer && !definition.filters))
    throw new Unsupported(`fetching the field [${name}], as it is mapped`);
  if (isObject(value)) return null;
  try {
    const leaf = acceptedLeaf(field, value as Leaf | null, settings);
    if (leaf === undefined) return null;
    if (textOf(leaf).length > Number(definition.ignore_above ?? Infinity)) return undefined;
    if (!field.nanosColumn) return printValue(field, storedValue(field, leaf), format);
    return formatNanos(parseNanos(textOf(leaf), { format: dateFormatOf(field) }), format ?? dateFormatOf(field));
  } catch (error) {
    if (isAgentsError(error)) return undefined;
    throw error;
  }
}
