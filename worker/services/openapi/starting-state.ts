import type { Api } from "../../../core/openapi/api.ts";
import type { Document, Mapping } from "../../../core/openapi/document.ts";
import { type Resource, singular } from "../../../core/openapi/resources.ts";
import { nearest } from "../../../core/schema/suggest.ts";
import { isMapping } from "../../../core/schema/where.ts";
import type { ServiceContext, StartingState } from "../kit/service.ts";
import { dangling, type Place, StateMistake } from "../kit/starting-state.ts";
import { idsFor, Records } from "./records.ts";
import { whyInvalid } from "./validate.ts";

function checked(document: Document, resource: Resource, given: Mapping, place: Place): Mapping {
  const { collection, idField, parents, schema } = resource;
  const properties = document.properties(schema);
  const fields = Object.keys(properties);
  const own = [idField, ...parents.map(({ field }) => field)].filter((field) => !fields.includes(field));
  const stray = Object.keys(given).find((key) => !fields.includes(key) && !own.includes(key) && nearest(key, fields));
  if (stray)
    throw new StateMistake(
      [...place, stray],
      `is not a field of ${collection}; did you mean "${nearest(stray, fields)}"?`,
    );
  // YAML makes a number of an id or a code that was typed with no quotes.
  const entries = Object.entries(given).map(([key, value]): [string, unknown] => [
    key,
    typeof value === "number" && document.flatten(properties[key]).type === "string" ? String(value) : value,
  ]);
  const inSpec = Object.fromEntries(entries.filter(([key]) => !own.includes(key) && key !== idField));
  const fault = whyInvalid(document, schema, inSpec, { ignoreMissing: true });
  if (fault) throw new StateMistake([...place, ...fault.path], fault.message);
  return Object.fromEntries(entries);
}

function requireRecord(records: Records, resource: Resource, id: unknown, place: Place): Mapping {
  const found = records.find(resource, id);
  if (found) return found;
  const ids = records.list(resource).map((one) => one[resource.idField]);
  throw dangling(place, id, resource.collection, ids);
}

/** The ids of the records above this one, which `state` may name by a key or in a nested reference. */
function ownersOf(records: Records, { parents, isAddressed }: Resource, given: Mapping, place: Place): Mapping {
  const entries = parents.flatMap(({ field, resource }) => {
    const [id] = idsFor(given, field);
    if (id === undefined && !isAddressed) return [];
    if (id === undefined) throw new StateMistake(place, `needs ${field}, which its path has`);
    const isKept = resource && records.isKept(resource);
    return [[field, isKept ? requireRecord(records, resource, id, [...place, field])[resource.idField] : id]];
  });
  return Object.fromEntries(entries);
}

/** `service_id` and `service: {id: …}` must lead to a record, if `state` has the services at all. */
function requireReferences(records: Records, state: StartingState, given: Mapping, place: Place): void {
  for (const [field, value] of Object.entries(given)) {
    const stem = field.replace(/_id$|Id$/, "");
    const resource = records.referredBy(stem);
    if (!resource || !records.isKept(resource) || !(resource.collection in state)) continue;
    const nested = [value].flat().flatMap((one) => (isMapping(one) ? (one.id ?? []) : []));
    const ids = stem === field ? nested : stem === singular(stem) ? [value ?? []].flat() : [];
    for (const id of ids) requireRecord(records, resource, id, [...place, field]);
  }
}

export function setUp(api: Api, context: ServiceContext, state: StartingState): void {
  const records = new Records(api, context);
  const collections = Object.entries(state).map(([collection, rows]) => {
    const resource = records.resourceOf(collection);
    if (!resource) throw new StateMistake([collection], "is not a collection of the spec");
    return { resource, rows };
  });
  const done = new Set<string>();
  function add({ resource, rows }: (typeof collections)[number]): void {
    const { collection, idField, parents } = resource;
    if (done.has(collection)) return;
    done.add(collection);
    // A collection is set up after those that its records belong to or take a name from.
    const keys = [...new Set(rows.flatMap(Object.keys))];
    const first = [...parents.map((parent) => parent.resource), ...keys.map((key) => records.referredBy(key))];
    for (const other of collections) if (first.some((one) => one?.collection === other.resource.collection)) add(other);
    records.declare(collection);
    for (const [at, row] of rows.entries()) {
      const given = checked(api.document, resource, row, [collection, at]);
      const record = records.make(
        resource,
        { ...given, ...ownersOf(records, resource, given, [collection, at]) },
        rows,
      );
      if (records.has(resource, record))
        throw new StateMistake([collection, at, idField], "is the id of an earlier record too");
      records.put(resource, record);
    }
  }
  for (const one of collections.toSorted((a, b) => a.resource.parents.length - b.resource.parents.length)) add(one);
  for (const { resource, rows } of collections)
    for (const [at, row] of rows.entries()) requireReferences(records, state, row, [resource.collection, at]);
}
