import type { Api } from "../../../core/openapi/api.ts";
import { singleOf } from "../../../core/openapi/batches.ts";
import type { Mapping } from "../../../core/openapi/document.ts";
import { plain, type Role, singular, wrapperIn } from "../../../core/openapi/resources.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import type { Operation } from "../kit/service.ts";
import { type ApiRequest, isOption } from "./request.ts";

const LISTS = /^(inputs|records|items|data|objects|entries)$/;
/** If an item has one of these keys, it names its own operation. */
const INSTRUCTION = /^(op|operation|action|method|idProperty)$/;

/** The records that `ids` names, each with the change that they share. */
function byIds({ resource, verb }: Role, fields: Mapping, ids: unknown[], rest: Mapping): Mapping[] | undefined {
  const [only, ...others] = Object.keys(rest);
  const isWrapped = only !== undefined && others.length === 0 && !(only in fields) && isMapping(rest[only]);
  const change = isWrapped ? asMapping(rest[only]) : rest;
  const keys = Object.keys(change);
  const isUnderstood =
    verb === "update"
      ? keys.length > 0 && keys.every((key) => key in fields)
      : verb !== "create" && (verb === "get" || keys.every((key) => isOption(change[key])));
  return isUnderstood ? ids.map((id) => ({ ...(verb === "update" && change), [resource.idField]: id })) : undefined;
}

/** The records of a request that lists several: bare, as `{"incidents": […]}`, or by their ids. */
export function itemsOf({ document }: Api, role: Role, { body, query }: ApiRequest): Mapping[] | undefined {
  const { resource, isBatch, verb, idParameter } = role;
  if (idParameter || !(isBatch || verb === "create" || verb === "act")) return undefined;
  const fields = document.properties(resource.schema);
  const given: Mapping = Array.isArray(body) ? { [resource.collection]: body } : { ...asMapping(body) };
  if (isBatch && query.ids !== undefined)
    given.ids = Array.isArray(query.ids) ? query.ids : String(query.ids).split(",");
  const namesIds = (name: string): boolean =>
    ["ids", `${plain(singular(resource.collection))}ids`].includes(plain(name));
  const lists = Object.keys(given).filter(
    (name) => Array.isArray(given[name]) && (Array.isArray(body) || !(name in fields)),
  );
  const key =
    lists.find((name) => plain(name) === plain(resource.collection) || (isBatch && namesIds(name))) ??
    // With no schema for the record, `items` may be a field of one order.
    lists.find((name) => LISTS.test(name) && (isBatch || (name !== "items" && Object.keys(fields).length > 0))) ??
    (isBatch && lists.length === 1 ? lists[0] : undefined);
  if (key === undefined) return undefined;
  const { [key]: list, ...rest } = given as Record<string, unknown[]>;
  if (!list || "idProperty" in rest) return undefined;
  if (!list.every(isMapping)) {
    const isIds = isBatch && !list.some(isMapping) && (namesIds(key) || plain(key) === plain(resource.collection));
    return isIds ? byIds(role, fields, list, rest) : undefined;
  }
  const isInstructed = list.some((item) =>
    Object.keys(item).some((name) => INSTRUCTION.test(name) && !(name in fields)),
  );
  return !isInstructed && (verb === "get" || Object.values(rest).every(isOption)) ? list : undefined;
}

/** The calls that a request for several records comes to, each with the arguments that it would have alone. */
export function callsIn(api: Api, request: ApiRequest): Operation[] {
  const role = api.roles.get(request.operation) as Role;
  const { resource } = role;
  const { method } = request.operation;
  const verb = role.verb === "act" && (method === "PUT" || method === "PATCH") ? "update" : role.verb;
  const singles = singleOf(api.roles, resource, verb).filter(([, { idParameter }]) => verb === "create" || idParameter);
  const [operation, single] =
    singles.find(([one]) => one.method === method) ??
    singles.find(([one]) => one.method === "PATCH") ??
    singles[0] ??
    [];
  if (!operation || !single) return [];
  const wrapper = wrapperIn(api.document, operation.body?.contents[0]?.schema, resource.collection);
  const parents = single.parentParameters.map((name, at) => [name, request.path[role.parentParameters[at] ?? ""]]);
  return (itemsOf(api, role, request) ?? []).map((item) => {
    const { [resource.idField]: id, ...rest } = item;
    const sent = verb === "create" ? item : rest;
    const isWrapped = wrapper !== undefined && operation.body && !(wrapper in item);
    const named = single.idParameter ? { [single.idParameter]: id } : {};
    return {
      operation: operation.name,
      args: { ...(isWrapped ? { [wrapper]: sent } : sent), ...Object.fromEntries(parents), ...named },
    };
  });
}
