import { z } from "zod";
import { Unsupported } from "../../kit/errors.ts";
import { malformedQuery, SalesforceError } from "../errors.ts";
import { newId } from "../org.ts";
import { parseSoql } from "../soql/parse.ts";
import { select } from "../soql/select.ts";
import { parseSosl, search } from "../soql/sosl.ts";
import { ok, type Reply, type RestRequest, type Route } from "./route.ts";

interface Cursor {
  totalSize: number;
  batchSize: number;
}

const ParameterizedSearch = z.strictObject({
  q: z.string(),
  in: z.string().default("ALL"),
  fields: z.array(z.string()).default(["Id"]),
  overallLimit: z.coerce.number().optional(),
  defaultLimit: z.coerce.number().optional(),
  sobjects: z
    .array(
      z.strictObject({
        name: z.string(),
        fields: z.array(z.string()).optional(),
        where: z.string().optional(),
        orderBy: z.string().optional(),
        limit: z.coerce.number().optional(),
      }),
    )
    .optional(),
});

function page({ base }: RestRequest, id: string, { totalSize }: Cursor, from: number, records: unknown[]): Reply {
  const done = from + records.length >= totalSize;
  return ok({
    totalSize,
    done,
    ...(!done && { nextRecordsUrl: `${base}/query/${id}-${from + records.length}` }),
    records,
  });
}

function query(request: RestRequest, withDeleted: boolean): Reply {
  const { org, base, params, headers } = request;
  if (!params.q) throw malformedQuery("A query string has to be specified");
  const { totalSize, records } = select({ org, base, withDeleted }, parseSoql(params.q));
  const asked = Number(/batchSize=(\d+)/i.exec(headers.get("sforce-query-options") ?? "")?.[1] ?? 2000);
  const cursor = { totalSize, batchSize: Math.min(Math.max(asked, 200), 2000) };
  if (records.length <= cursor.batchSize) return ok({ totalSize, done: true, records });
  // The result is kept, so that writes between pages neither skip nor repeat a record.
  const id = newId(org.context, "01g");
  org.context.store.collection<Cursor>("_cursors").put(id, cursor);
  const kept = org.context.store.collection(`_cursors/${id}`);
  for (const [at, record] of records.entries()) kept.put(at, record);
  return page(request, id, cursor, 0, records.slice(0, cursor.batchSize));
}

function queryMore(request: RestRequest): Reply {
  const { store } = request.org.context;
  const [, id = "", from] = /^(\w+)-(\d+)$/.exec(request.params.locator ?? "") ?? [];
  const cursor = store.collection<Cursor>("_cursors").get(id);
  if (!cursor) throw new SalesforceError("INVALID_QUERY_LOCATOR", "invalid query locator");
  const records = store
    .collection(`_cursors/${id}`)
    .all()
    .slice(Number(from), Number(from) + cursor.batchSize);
  return page(request, id, cursor, Number(from), records);
}

function parameterizedSearch({ org, base, body }: RestRequest): Reply {
  const { data, error } = ParameterizedSearch.safeParse(body);
  if (!data) throw new Unsupported(`this parameterized search (${error.issues[0]?.message})`);
  const returning = data.sobjects?.map(({ name, fields = data.fields, where, orderBy, limit = data.defaultLimit }) => ({
    name,
    clauses: [fields.join(), where && `WHERE ${where}`, orderBy && `ORDER BY ${orderBy}`, limit && `LIMIT ${limit}`]
      .filter(Boolean)
      .join(" "),
  }));
  if (!returning && data.fields.join() !== "Id") throw new SalesforceError("INVALID_SEARCH", "fields needs sobjects");
  const searchRecords = search(
    { org, base, withDeleted: false },
    { text: data.q, group: data.in, returning, limit: data.overallLimit },
  );
  return ok({ searchRecords });
}

/** The GET form names each `sobject`, and sets its clauses as `Account.fields`. */
function searchByUrl(request: RestRequest): Reply {
  const given = new URLSearchParams(request.search);
  const take = (name: string): string | undefined => {
    const value = given.get(name) ?? undefined;
    given.delete(name);
    return value;
  };
  const sobjects = given.getAll("sobject").map((name) => ({
    name,
    fields: take(`${name}.fields`)?.split(","),
    ...Object.fromEntries(["where", "orderBy", "limit"].map((clause) => [clause, take(`${name}.${clause}`)])),
  }));
  const lists = { fields: take("fields")?.split(","), sobjects: take("sobject") && sobjects };
  return parameterizedSearch({ ...request, body: { ...lists, ...Object.fromEntries(given) } });
}

export const QUERY_ROUTES: Route[] = [
  { operation: "query", method: "GET", path: "/query", query: ["q"], serve: (request) => query(request, false) },
  { operation: "queryAll", method: "GET", path: "/queryAll", query: ["q"], serve: (request) => query(request, true) },
  { operation: "queryMore", method: "GET", path: "/query/:locator", serve: queryMore },
  { operation: "queryMore", method: "GET", path: "/queryAll/:locator", serve: queryMore },
  {
    operation: "search",
    method: "GET",
    path: "/search",
    query: ["q"],
    serve: ({ org, base, params }) =>
      ok({ searchRecords: search({ org, base, withDeleted: false }, parseSosl(params.q ?? "")) }),
  },
  { operation: "parameterizedSearch", method: "POST", path: "/parameterizedSearch", serve: parameterizedSearch },
  { operation: "parameterizedSearch", method: "GET", path: "/parameterizedSearch", query: "own", serve: searchByUrl },
];
