import type { Api } from "../../../core/openapi/api.ts";
import type { Mapping } from "../../../core/openapi/document.ts";
import { type Parameter, successOf } from "../../../core/openapi/operations.ts";
import type { Role } from "../../../core/openapi/resources.ts";
import { isMapping } from "../../../core/schema/where.ts";
import { ServiceError, Unsupported } from "../kit/errors.ts";
import type { ServiceRequest } from "../kit/request.ts";
import type { ServiceContext } from "../kit/service.ts";
import { serveAction, serveFlag } from "./actions.ts";
import { pageOf } from "./listing.ts";
import { serveMembers } from "./members.ts";
import { type ResolvedRequest, serveRecord } from "./one-record.ts";
import { Records } from "./records.ts";
import { repliesFor } from "./replies.ts";
import type { ApiRequest } from "./request.ts";
import { requireApplicable } from "./unapplied.ts";

/** Finds the records that a path goes through. `owner` is the last of them. */
function follow(
  records: Records,
  { resource, parentParameters }: Role,
  path: ApiRequest["path"],
): { scope: Mapping; owner?: Mapping } {
  const scope: Mapping = {};
  let owner: Mapping | undefined;
  for (const [at, { field, resource: kind }] of resource.parents.entries()) {
    const id = path[parentParameters[at] ?? ""];
    const isKept = kind && records.isKept(kind);
    const above = kind?.parents.map((parent, level) => [parent.field, scope[resource.parents[level]?.field ?? ""]]);
    owner = isKept ? records.find(kind, id, Object.fromEntries(above ?? [])) : undefined;
    if (isKept && !owner) throw new ServiceError(404, `There is no ${id} in ${kind.collection}.`);
    scope[field] = kind && owner ? owner[kind.idField] : id;
  }
  return { scope, owner };
}

/** A search by POST has its parameters in the body. */
function withBodyAsQuery({
  api: { document },
  operation,
  query,
  body,
}: ResolvedRequest): Pick<ApiRequest, "operation" | "query"> {
  if (body === undefined) return { operation, query };
  if (!isMapping(body)) throw new Unsupported("a search whose body is not one JSON object or a form");
  const fields = document.properties(operation.body?.contents[0]?.schema);
  const given = Object.entries(body).filter(([, value]) => value !== null && JSON.stringify(value) !== "[]");
  const nested = given.find(([, value]) => [value].flat().some(isMapping));
  if (nested) throw new Unsupported(`the nested "${nested[0]}" of a search; pin the reply with a stub`);
  const parameters = Object.keys({ ...fields, ...body }).map(
    (name): Parameter => ({
      name,
      in: "query",
      required: false,
      description: "",
      schema: fields[name],
      isJoined: false,
    }),
  );
  return {
    operation: { ...operation, parameters: [...operation.parameters, ...parameters] },
    query: { ...query, ...Object.fromEntries(given) },
  };
}

function serveList(resolved: ResolvedRequest, url: URL): Response {
  const { api, role, records, replies, scope } = resolved;
  // Only `state` can fill such a list. An empty one would be misleading (nobody is on call, say), so the example is
  // used.
  if (!records.canExist(role.resource) && successOf(resolved.operation)?.example)
    return replies.reply(replies.example());
  const { operation, query } = withBodyAsQuery(resolved);
  const all = records.list(role.resource, scope).map(replies.shown);
  return replies.replyWithPage(pageOf(api, operation, role.resource, all, query, url));
}

/** The paths that each simulation has changed or deleted. */
const writtenPaths = new WeakMap<ServiceContext, Set<string>>();

/** Serves a valid request from the records or, where its path has no such shape, from the spec's examples. */
export function serve(api: Api, request: ApiRequest, c: ServiceRequest): Response {
  const { context } = c.env;
  const { method } = request.operation;
  const written = writtenPaths.get(context) ?? new Set();
  writtenPaths.set(context, written);
  const response = serveByRole(api, request, c, method === "GET" && written.has(c.req.path));
  if (["PUT", "PATCH", "DELETE"].includes(method)) written.add(c.req.path);
  return response;
}

function serveByRole(api: Api, request: ApiRequest, c: ServiceRequest, wasWritten: boolean): Response {
  const { context } = c.env;
  const role = api.roles.get(request.operation) as Role;
  const records = new Records(api, context);
  const now = new Date(context.now());
  const replies = repliesFor(api, request.operation, c.env, now);
  const { scope, owner } = follow(records, role, request.path);
  const resolved: ResolvedRequest = { ...request, api, role, context, records, replies, scope, now };
  const flagged = owner && serveFlag(resolved, owner);
  if (flagged) return flagged;
  if (role.verb === "example" && wasWritten)
    throw new Unsupported(
      `GET ${request.operation.path} after a write to it, since the spec's example would be out of date`,
    );
  if (role.verb === "example") return replies.reply(replies.example());
  if (role.verb === "list") return serveList(resolved, new URL(c.req.url));
  const changed = owner && serveMembers(resolved, owner);
  if (changed) return changed;
  if (role.verb === "act" && (request.operation.method === "POST" || !records.isKept(role.resource)))
    return serveAction(resolved, owner);
  if (role.verb !== "get" && role.verb !== "act") requireApplicable(resolved, owner);
  return serveRecord(resolved);
}
