import { isObject } from "../../http/exact-json.ts";
import type { Operation } from "../kit/service.ts";
import type { Org } from "./org.ts";
import { type Match, matchRoute } from "./rest.ts";
import { batchUrl } from "./routes/composite.ts";
import { fieldsOf } from "./routes/route.ts";

type Fields = Record<string, unknown>;

const listOf = (value: unknown): Fields[] => (Array.isArray(value) ? value.filter(isObject) : []);

/** A record's arguments, as they would be had it been sent alone. */
function argumentsOfRecord({ attributes, ...fields }: Fields, { params }: Match): Fields {
  const { externalIdField = "" } = params;
  const [id, externalId] = [fields.Id ?? fields.id, fields[externalIdField]];
  return {
    ...fields,
    sobject: fieldsOf(attributes).type ?? params.sobject,
    ...(id === undefined ? {} : { id }),
    ...(externalId === undefined ? {} : { externalIdField, externalId }),
  };
}

function treeCalls(records: unknown, match: Match): Operation[] {
  return listOf(records).flatMap((record) => [
    { operation: "sobject.create", args: argumentsOfRecord(record, match) },
    ...Object.values(record).flatMap((value) => treeCalls(fieldsOf(value).records, match)),
  ]);
}

function subrequests(org: Org, { operation }: Match, { compositeRequest, batchRequests }: Fields): Operation[] {
  const isBatch = operation === "composite.batch";
  return listOf(isBatch ? batchRequests : compositeRequest).flatMap(({ method, url, body, richInput }) => {
    const target = URL.parse(isBatch ? batchUrl(String(url)) : String(url), "https://salesforce.com");
    return target ? callsIn(org, matchRoute(String(method), target), isBatch ? richInput : body) : [];
  });
}

/**
 * Lists the request's own call, then the calls inside it. They are read from the request, so a call that fails still
 * counts.
 */
export function callsIn(org: Org, match: Match, body: unknown): [Operation, ...Operation[]] {
  const { operation, params, route } = match;
  const fields = fieldsOf(body);
  const args: Fields = { ...fields, ...params, ...(params.ids && { ids: params.ids.split(",") }) };
  if (operation === "composite.tree") return [{ operation, args }, ...treeCalls(fields.records, match)];
  if (operation.startsWith("composite")) return [{ operation, args }, ...subrequests(org, match, fields)];
  if (!route?.path.startsWith("/composite/sobjects")) return [{ operation, args }];

  const typeOf = (id: string): string | undefined =>
    params.sobject ??
    [...org.schema.values()].find((object) => org.find(object, id) ?? org.find(object, id, org.recycleBin(object)))
      ?.name;
  const [first, ...rest] = Array.isArray(args.ids)
    ? args.ids.map((id) => ({ sobject: typeOf(String(id)), id }))
    : listOf(fields.records).map((record) => argumentsOfRecord(record, match));
  // A collection request has the same name as a call for one record, so it counts as the first record's call and each
  // record counts once.
  return [{ operation, args: { ...args, ...first } }, ...rest.map((one) => ({ operation, args: one }))];
}
