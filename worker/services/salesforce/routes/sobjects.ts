import { notFound, SalesforceError } from "../errors.ts";
import { parentField, type Row, requireChildren, type SObject } from "../objects/schema.ts";
import { millisOf, timestamp } from "../objects/values.ts";
import { attributes, create, destroy, matching, render, requireRow, update } from "../records.ts";
import { fieldsOf, objectOf, ok, type Reply, type RestRequest, type Route } from "./route.ts";

const ONE = "/sobjects/:sobject/:id";
const BY_EXTERNAL_ID = "/sobjects/:sobject/:externalIdField/:externalId";

function created({ base }: RestRequest, object: SObject, row: Row, more?: object): Reply {
  const body = { id: row.Id, success: true, errors: [], ...more };
  return { status: 201, body, headers: { Location: attributes(base, object, row).url } };
}

/** Serves the record that the path names. An external id that names several gives their URLs instead. */
function onRecord(
  found: (request: RestRequest, object: SObject, row: Row) => Reply,
  absent?: (request: RestRequest, object: SObject) => Reply,
): (request: RestRequest) => Reply {
  return (request) => {
    const { id, externalIdField = "Id", externalId = id } = request.params;
    const object = objectOf(request);
    const rows = matching(request.org, object, externalIdField, externalId);
    if (rows.length > 1) return { status: 300, body: rows.map((row) => attributes(request.base, object, row).url) };
    if (rows[0]) return found(request, object, rows[0]);
    if (absent) return absent(request, object);
    throw notFound();
  };
}

const show = onRecord(({ base, params }, object, row) => ok(render(base, object, row, params.fields?.split(","))));

/** Only a write gets an error that says that the record was deleted. */
function retrieve(request: RestRequest): Reply {
  const { id } = request.params;
  if (id && !request.org.find(objectOf(request), id)) throw notFound();
  return show(request);
}

const remove = onRecord(({ org }, object, row) => {
  destroy(org, object, row);
  return { status: 204 };
});

/** `/Account/001…/Contacts` has the same shape as a path with an external id. */
function related(request: RestRequest): Reply | undefined {
  const { org, base, params } = request;
  const { externalIdField: id = "", externalId: name = "", fields } = params;
  const object = objectOf(request);
  if (!org.find(object, id)) return undefined;
  const row = requireRow(org, object, id);
  const link = parentField(object, name);
  if (link) {
    const parent = org.findAmong(link.targets, row[link.name]);
    if (!parent) throw notFound();
    return ok(render(base, parent.object, parent.row, fields?.split(",")));
  }
  const { object: child, field } = requireChildren(org.schema, object, name);
  const rows = org
    .rows(child)
    .all()
    .filter((other) => other[field.name] === row.Id);
  return ok({
    totalSize: rows.length,
    done: true,
    records: rows.map((other) => render(base, child, other, fields?.split(","))),
  });
}

function inWindow({ params }: RestRequest, rows: Row[]): Row[] {
  const [start = Number.NaN, end = Number.NaN] = [params.start, params.end].map(millisOf);
  if (!(start < end)) throw new SalesforceError("INVALID_REPLICATION_DATE", "start must be a time before end");
  return rows.filter((row) => millisOf(row.SystemModstamp) >= start && millisOf(row.SystemModstamp) <= end);
}

export const SOBJECT_ROUTES: Route[] = [
  {
    operation: "sobject.updated",
    method: "GET",
    path: "/sobjects/:sobject/updated",
    query: ["start", "end"],
    serve(request) {
      const ids = inWindow(request, request.org.rows(objectOf(request)).all()).map(({ Id }) => Id);
      return ok({ ids, latestDateCovered: timestamp(request.org.context.now()) });
    },
  },
  {
    operation: "sobject.deleted",
    method: "GET",
    path: "/sobjects/:sobject/deleted",
    query: ["start", "end"],
    serve(request) {
      const rows = inWindow(request, request.org.recycleBin(objectOf(request)).all());
      const deletedRecords = rows.map((row) => ({ id: row.Id, deletedDate: row.SystemModstamp }));
      return ok({
        deletedRecords,
        earliestDateAvailable: timestamp(0),
        latestDateCovered: timestamp(request.org.context.now()),
      });
    },
  },
  {
    operation: "sobject.create",
    method: "POST",
    path: "/sobjects/:sobject",
    serve: (request) => created(request, objectOf(request), create(request.org, objectOf(request), request.body)),
  },
  {
    operation: "sobject.upsert",
    method: "POST",
    path: "/sobjects/:sobject/Id",
    serve: (request) =>
      created(request, objectOf(request), create(request.org, objectOf(request), request.body), { created: true }),
  },
  { operation: "sobject.retrieve", method: "GET", path: ONE, query: ["fields"], serve: retrieve },
  {
    operation: "sobject.retrieve",
    method: "GET",
    path: BY_EXTERNAL_ID,
    query: ["fields"],
    serve: (request) => related(request) ?? retrieve(request),
  },
  {
    operation: "sobject.update",
    method: "PATCH",
    path: ONE,
    serve: onRecord(({ org, body }, object, row) => {
      update(org, object, row, body);
      return { status: 204 };
    }),
  },
  {
    operation: "sobject.upsert",
    method: "PATCH",
    path: BY_EXTERNAL_ID,
    serve: onRecord(
      ({ org, body }, object, row) =>
        ok({ id: update(org, object, row, body).Id, success: true, errors: [], created: false }),
      (request, object) => {
        const { externalIdField = "", externalId } = request.params;
        const row = create(
          request.org,
          object,
          request.body && { ...fieldsOf(request.body), [externalIdField]: externalId },
        );
        return created(request, object, row, { created: true });
      },
    ),
  },
  { operation: "sobject.destroy", method: "DELETE", path: ONE, serve: remove },
  { operation: "sobject.destroy", method: "DELETE", path: BY_EXTERNAL_ID, serve: remove },
];
