import { isObject } from "../../../http/exact-json.ts";
import { Unsupported } from "../../kit/errors.ts";
import { attempt, badJson, SalesforceError } from "../errors.ts";
import { requireChildren, type SObject } from "../objects/schema.ts";
import type { Org } from "../org.ts";
import { create, destroy, matching, render, requireRow, update } from "../records.ts";
import { fieldsOf, objectOf, ok, type Reply, type RestRequest, type Route, undoneIf } from "./route.ts";

type Fields = Record<string, unknown>;

const MOST_RECORDS = 200;

const tooMany = (): SalesforceError =>
  new SalesforceError(
    "EXCEEDED_ID_LIMIT",
    `record limit reached. cannot submit more than ${MOST_RECORDS} records into this call`,
  );

function recordsOf(body: unknown): Fields[] {
  const { records } = fieldsOf(body);
  if (!Array.isArray(records) || !records.every(isObject)) throw badJson("records must be a list of objects");
  return records;
}

function typeOf(org: Org, record: Fields): SObject {
  const { type } = fieldsOf(record.attributes);
  if (typeof type !== "string") throw new SalesforceError("INVALID_TYPE", "Each record needs attributes.type");
  return org.object(type);
}

/** Takes a field out of a record, however its name is capitalized. */
function without(record: Fields, name: string): [value: unknown, rest: Fields] {
  const key = Object.keys(record).find((other) => other.toLowerCase() === name.toLowerCase()) ?? name;
  const { [key]: value, ...rest } = record;
  if (value === undefined || value === null) throw new SalesforceError("MISSING_ARGUMENT", `${name} not specified`);
  return [value, rest];
}

function eachOf<Item>({ org, params, body }: RestRequest, items: Item[], write: (item: Item) => object): Reply {
  if (items.length > MOST_RECORDS) throw tooMany();
  const allOrNone = String(params.allOrNone ?? fieldsOf(body).allOrNone) === "true";
  const failed = (all: object[]): boolean => allOrNone && all.some((result) => result instanceof SalesforceError);
  const results = undoneIf(
    org,
    () => items.map((item) => attempt(() => org.context.store.atomically(() => write(item)))),
    failed,
  );
  const undone =
    failed(results) &&
    new SalesforceError(
      "ALL_OR_NONE_OPERATION_ROLLED_BACK",
      "Record rolled back because not all records were valid and the request was using AllOrNone header",
    );
  return ok(
    results.map((result) => {
      const error = result instanceof SalesforceError ? result : undone;
      return error ? { success: false, errors: [error.toEntry()] } : { ...result, success: true, errors: [] };
    }),
  );
}

function retrieve(request: RestRequest): Reply {
  const { org, base, params, body } = request;
  const [ids, fields] = ["ids", "fields"].map((name) => params[name]?.split(",") ?? fieldsOf(body)[name]);
  if (!Array.isArray(ids) || !Array.isArray(fields))
    throw new SalesforceError("MISSING_ARGUMENT", "ids and fields are required");
  const object = objectOf(request);
  const rows = ids.map((id) => org.find(object, String(id)));
  return ok(rows.map((row) => (row ? render(base, object, row, fields.map(String)) : null)));
}

function upsert(request: RestRequest): Reply {
  const { org, params } = request;
  const object = objectOf(request);
  const field = params.externalIdField ?? "";
  return eachOf(request, recordsOf(request.body), (record) => {
    const isNew = field.toLowerCase() === "id" && !(record.Id ?? record.id);
    const [value, rest] = isNew ? [] : without(record, field);
    const [row, second] = isNew ? [] : matching(org, object, field, value);
    if (second)
      throw new SalesforceError("DUPLICATE_EXTERNAL_ID", `${field}: more than one record found for external id field`);
    return { id: (row ? update(org, object, row, rest) : create(org, object, record)).Id, created: !row };
  });
}

function tree(request: RestRequest): Reply {
  const { org } = request;
  const seen = new Set<unknown>();
  const createTree = (object: SObject, record: Fields, parent: Fields): object[] => {
    const { referenceId } = fieldsOf(record.attributes);
    if (!referenceId || seen.has(referenceId))
      throw new SalesforceError("INVALID_INPUT", "Each record needs a referenceId of its own in its attributes");
    if (seen.add(referenceId).size > MOST_RECORDS) throw tooMany();
    const { children = [], own = [] } = Object.groupBy(Object.entries(record), ([, value]) =>
      "records" in fieldsOf(value) ? "children" : "own",
    );
    const row = attempt(() => create(org, object, { ...Object.fromEntries(own), ...parent }));
    if (row instanceof SalesforceError) return [{ referenceId, errors: [row.toEntry()] }];
    const descendants = children.flatMap(([name, list]) => {
      const { object: child, field } = requireChildren(org.schema, object, name);
      return recordsOf(list).flatMap((inner) => createTree(child, inner, { [field.name]: row.Id }));
    });
    return [{ referenceId, id: row.Id }, ...descendants];
  };
  const hasErrors = (result: object): boolean => "errors" in result;
  const work = (): object[] => recordsOf(request.body).flatMap((record) => createTree(objectOf(request), record, {}));
  const results = undoneIf(org, work, (all) => all.some(hasErrors));
  if (results.some(hasErrors)) return { status: 400, body: { hasErrors: true, results: results.filter(hasErrors) } };
  return { status: 201, body: { hasErrors: false, results } };
}

export const COLLECTION_ROUTES: Route[] = [
  {
    operation: "sobject.create",
    method: "POST",
    path: "/composite/sobjects",
    serve: (request) =>
      eachOf(request, recordsOf(request.body), (record) => ({
        id: create(request.org, typeOf(request.org, record), record).Id,
      })),
  },
  {
    operation: "sobject.update",
    method: "PATCH",
    path: "/composite/sobjects",
    serve: (request) =>
      eachOf(request, recordsOf(request.body), (record) => {
        const { org } = request;
        const [id, rest] = without(record, "Id");
        const object = typeOf(org, record);
        return { id: update(org, object, requireRow(org, object, String(id)), rest).Id };
      }),
  },
  {
    operation: "sobject.destroy",
    method: "DELETE",
    path: "/composite/sobjects",
    query: ["ids", "allOrNone"],
    serve: (request) =>
      eachOf(request, (request.params.ids ?? "").split(","), (id) => {
        const { org } = request;
        const [found, second] = [...org.schema.keys()].flatMap((name) => org.findAmong([name], id) ?? []);
        if (!found && [...org.schema.values()].some((object) => org.find(object, id, org.recycleBin(object))))
          throw new SalesforceError("ENTITY_IS_DELETED", "entity is deleted");
        if (!found) throw new SalesforceError("INVALID_CROSS_REFERENCE_KEY", "invalid cross reference id");
        if (second) throw new Unsupported(`deleting by the id "${id}", which the starting state gives to two objects`);
        destroy(org, found.object, found.row);
        return { id: found.row.Id };
      }),
  },
  { operation: "sobject.retrieve", method: "POST", path: "/composite/sobjects/:sobject", serve: retrieve },
  {
    operation: "sobject.retrieve",
    method: "GET",
    path: "/composite/sobjects/:sobject",
    query: ["ids", "fields"],
    serve: retrieve,
  },
  {
    operation: "sobject.upsert",
    method: "PATCH",
    path: "/composite/sobjects/:sobject/:externalIdField",
    serve: upsert,
  },
  { operation: "composite.tree", method: "POST", path: "/composite/tree/:sobject", serve: tree },
];
