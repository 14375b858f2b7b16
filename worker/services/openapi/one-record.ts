import type { Api } from "../../../core/openapi/api.ts";
import { asList, type Mapping } from "../../../core/openapi/document.ts";
import { listIn, plain, type Resource, type Role, wrapperIn } from "../../../core/openapi/resources.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { ServiceError, Unsupported } from "../kit/errors.ts";
import type { ServiceContext } from "../kit/service.ts";
import { itemsOf } from "./batch.ts";
import { changesNothing } from "./filters.ts";
import type { Records } from "./records.ts";
import type { Replies } from "./replies.ts";
import { type ApiRequest, isOption } from "./request.ts";
import { complete, STAMPED, stamp } from "./sample.ts";

/** A request, with the records and ids that its path leads to. */
export interface ResolvedRequest extends ApiRequest {
  api: Api;
  role: Role;
  context: ServiceContext;
  records: Records;
  replies: Replies;
  /** The ids of the records above this one, by field. */
  scope: Mapping;
  now: Date;
}

/**
 * Tells whether a change refers to a different record than before, so that none of the old reference's fields should be
 * kept.
 */
function isOtherReference(old: Mapping, change: Mapping): boolean {
  const keys = Object.keys(change);
  const names = keys.join() === "name" && "id" in old ? keys : keys.filter((key) => /^(g?id|key|accountId)$/.test(key));
  return names.some((key) => change[key] !== old[key]);
}

function merge(old: Mapping, change: Mapping): Mapping {
  const merged = Object.entries(change).map(([key, value]) => [
    key,
    isMapping(value) && isMapping(old[key]) && !isOtherReference(old[key], value) ? merge(old[key], value) : value,
  ]);
  return { ...old, ...Object.fromEntries(merged) };
}

interface Sent {
  record: Mapping;
  /** This is the same value without its read-only fields. */
  writable: Mapping;
  schema: unknown;
}

/** A field that is read-only in the record can still be written where the request's own schema has it. */
function sentAs({ api: { document }, role: { resource } }: ResolvedRequest, given: Mapping, schema: unknown): Sent {
  const [fields, own] = [document.properties(resource.schema), document.properties(schema)];
  const isReadOnly = (key: string): boolean => Boolean(document.flatten(own[key] ?? fields[key]).readOnly);
  // Twilio takes `To` and gives `to`.
  const spelt = (key: string): string =>
    key in fields || !(key in own) ? key : (Object.keys(fields).find((field) => plain(field) === plain(key)) ?? key);
  const writable = Object.entries(given).flatMap(([key, value]) => (isReadOnly(key) ? [] : [[spelt(key), value]]));
  return { record: given, writable: Object.fromEntries(writable), schema };
}

function requireUnderstood({ api, role: { verb, isBatch }, operation, query, body }: ResolvedRequest): void {
  const unread = Object.keys(query).find(
    (name) => !(isBatch && name === "ids") && !changesNothing(api, operation, name, query[name]),
  );
  if (unread && (isBatch || verb === "get" || body !== undefined || verb === "delete"))
    throw new Unsupported(`the parameter "${unread}", whose effect the spec does not show`);
}

function readSent(resolved: ResolvedRequest): Sent {
  const { api, role, operation, query, body } = resolved;
  const { document } = api;
  const { collection, schema } = role.resource;
  if (body !== undefined && !isMapping(body) && role.verb !== "delete")
    throw new Unsupported("a body that is not one JSON object or a form");
  const bodySchema = operation.body?.contents[0]?.schema;
  const wrapper = wrapperIn(document, bodySchema, collection);
  if (wrapper !== undefined && !(wrapper in document.properties(schema))) {
    const { [wrapper]: record, meta: _meta, [`${wrapper}_id`]: _id, ...beside } = asMapping(body);
    const dropped = Object.keys(beside).find((key) => !isOption(beside[key]) || key in document.properties(schema));
    if (dropped) throw new Unsupported(`"${dropped}" outside "${wrapper}", whose effect the spec does not show`);
    return sentAs(resolved, asMapping(record), document.properties(bodySchema)[wrapper]);
  }
  const inQuery = Object.entries(query).filter(([name, value]) => !changesNothing(api, operation, name, value));
  return sentAs(resolved, asMapping(body ?? Object.fromEntries(inQuery)), bodySchema);
}

function readSeveral(resolved: ResolvedRequest): Sent[] | undefined {
  const { api, role, operation } = resolved;
  const item = listIn(api.document, operation.body?.contents[0]?.schema, role.resource.collection)?.item;
  return itemsOf(api, role, resolved)?.map((one) => sentAs(resolved, one, item));
}

/** Whether a key that the record lacks tells how to change other fields: `add_tags`, `$set`, `changes`, a list of `op`. */
function isInstruction(key: string, value: unknown, fields: Mapping): boolean {
  if (isOption(value) || key in fields) return false;
  const namesFields =
    isMapping(value) &&
    /^(set|changes?|updates?|patch|fields|attributes|properties|data|values)$/.test(key) &&
    Object.keys(value).some((name) => name in fields);
  const isOperations = asList(value).some((one) => "op" in asMapping(one));
  return (
    namesFields ||
    isOperations ||
    /^(\$|(add|remove|append|unset|clear|increment|decrement)(_|[A-Z]|$))|_to_(add|remove)$/.test(key)
  );
}

function requireFree({ records, role: { resource }, scope }: ResolvedRequest, record: Mapping): void {
  const { collection, idField } = resource;
  if (records.list(resource, { ...scope, [idField]: record[idField] }).length > 0)
    throw new ServiceError(409, `${collection} already has ${record[idField]}.`);
}

/** Whether a PUT to an unknown id makes the record: the spec says so, or shows no other way to make one. */
function mayCreate({ api, role, operation: { method, responses } }: ResolvedRequest): boolean {
  if (method !== "PUT") return false;
  if ("201" in responses) return true;
  const hasCreate = [...api.roles.values()].some(
    ({ resource, verb }) => resource === role.resource && verb === "create",
  );
  return !hasCreate && !("404" in responses);
}

/** Gives the timestamps that are updated when a record changes. */
export function touched({ api: { document }, now }: ResolvedRequest, { schema }: Resource): Mapping {
  const fields = Object.entries(document.properties(schema)).filter(
    ([key]) => STAMPED.test(key) && !/creat/i.test(key),
  );
  return Object.fromEntries(fields.map(([key, field]) => [key, stamp(document, field, now)]));
}

/** `POST /contacts/1/update`, which changes the record that it is under. */
export function updateOwner(resolved: ResolvedRequest, resource: Resource, owner: Mapping): Mapping {
  const own = { ...resolved, role: { ...resolved.role, resource }, scope: {} };
  return update(own, owner, readSent(own));
}

function update(resolved: ResolvedRequest, old: Mapping, { writable, schema: putSchema }: Sent): Mapping {
  const { api, role, operation, records, scope, now } = resolved;
  const { document } = api;
  const { resource } = role;
  const { idField } = resource;
  const fields = document.properties(resource.schema);
  // A PUT replaces the record where its body is the whole of one. Many APIs use it for a part.
  const isWhole =
    operation.method === "PUT" &&
    document.follow(putSchema) === document.follow(resource.schema) &&
    asList(document.flatten(putSchema).required).length > 0;
  const kept = Object.entries(old).filter(
    ([key]) => !isWhole || key === "id" || STAMPED.test(key) || document.flatten(fields[key]).readOnly,
  );
  const isClosed = document.flatten(resource.schema).additionalProperties === false;
  const changes = Object.entries(writable).filter(([key, value]) => {
    // `type: incident_reference` says what is sent, and not what the record becomes.
    if (key === "type" && value === `${old.type}_reference`) return false;
    if (!isInstruction(key, value, { ...fields, ...old }) && (!isClosed || key in fields || !isMapping(value)))
      return true;
    if (isOption(value)) return false;
    throw new Unsupported(
      `"${key}", which is no field of ${resource.collection}, and whose effect the spec does not show`,
    );
  });
  const record = {
    ...merge(Object.fromEntries(kept), records.withReferents(resource, Object.fromEntries(changes))),
    ...touched(resolved, resource),
    ...scope,
    // A name or a code that the user chose can be changed. An id cannot.
    [idField]: /id$/i.test(idField) ? old[idField] : (writable[idField] ?? old[idField]),
  };
  if (String(record[idField]) !== String(old[idField])) {
    requireFree(resolved, record);
    records.delete(resource, old);
  }
  return records.put(resource, isWhole ? complete(document, resource.schema, record, now) : record);
}

/** Creates, reads, changes or deletes one record, or each of a list. */
export function serveRecord(resolved: ResolvedRequest): Response {
  const { role, operation, records, replies, scope } = resolved;
  const { resource, isBatch, verb } = role;
  requireUnderstood(resolved);
  const several = readSeveral(resolved);
  if (isBatch && verb === "get") {
    const found = several?.flatMap(({ record }): Mapping[] => {
      const one = records.find(resource, record[resource.idField], scope);
      return one ? [one] : [];
    });
    return found ? replies.replyWithAll(found) : replies.reply(replies.example());
  }
  if (several) return replies.replyWithAll(several.map((one) => apply(resolved, one)[0]));
  if (isBatch)
    throw new Unsupported(
      `this body for ${operation.method} ${operation.path}, which is not a plain list of ${resource.collection}`,
    );
  return replies.replyWith(...apply(resolved, readSent(resolved)));
}

function apply(resolved: ResolvedRequest, sent: Sent): [record: Mapping, status?: number] {
  const { role, operation, path, context, records, scope } = resolved;
  const { verb, resource, idParameter } = role;
  const { collection, idField } = resource;
  if (verb === "create") {
    const record = records.make(resource, { ...sent.writable, ...scope });
    requireFree(resolved, record);
    return [records.put(resource, record)];
  }

  // `PUT /pet` names its record in the body.
  const isNamedInBody = verb === "act" || role.isBatch;
  if (
    isNamedInBody &&
    ((verb === "act" && !/^(PUT|PATCH)$/.test(operation.method)) || sent.record[idField] === undefined)
  )
    throw new Unsupported(`${operation.method} ${operation.path}, which does not name one record of ${collection}`);
  const id = isNamedInBody ? sent.record[idField] : idParameter && path[idParameter];
  let old = id === undefined ? records.list(resource, scope)[0] : records.find(resource, id, scope);
  if (id === undefined && !old) {
    // A path with no id names a single record, which exists from the start.
    context.changes.unseen(() => records.put(resource, records.make(resource, scope)));
    [old] = records.list(resource, scope);
  }
  if (!old) {
    if (!mayCreate(resolved)) throw new ServiceError(404, `There is no ${id} in ${collection}.`);
    const record = records.put(resource, records.make(resource, { ...sent.writable, ...scope, [idField]: id }));
    return [record, "201" in operation.responses ? 201 : undefined];
  }
  if (verb === "delete") records.delete(resource, old);
  return [verb === "get" || verb === "delete" ? old : update(resolved, old, sent)];
}
