import { asList, type Mapping } from "../../../core/openapi/document.ts";
import { successOf } from "../../../core/openapi/operations.ts";
import { isRecordOf } from "../../../core/openapi/resources.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";
import { type ResolvedRequest, touched } from "./one-record.ts";

/**
 * `POST /issues/1/labels` and `DELETE /issues/1/labels/bug`, where an issue has a list of `labels`: the list changes, and
 * so do the records that the path lists. Nothing, if the request is of another kind.
 */
export function serveMembers(resolved: ResolvedRequest, owner: Mapping): Response | undefined {
  const { api, role, operation, path, body, context, records, replies, scope } = resolved;
  const { resource, idParameter } = role;
  const [name, kind] = [resource.collection, resource.parents.at(-1)?.resource];
  const list = api.document.flatten(api.document.properties(kind?.schema)[name]);
  if (!kind || list.type !== "array" || !/^(POST|DELETE)$/.test(operation.method)) return undefined;
  // The path's own schema may be that of the owner, with which it answers.
  const ofItems = api.document.properties(list.items);
  const fields = Object.keys(ofItems).length > 0 ? ofItems : api.document.properties(resource.schema);
  const label = ["login", "name", resource.idField].find((key) => key in fields) ?? "name";
  const nameOf = (member: unknown): string => String(isMapping(member) ? (member[label] ?? member.id) : member);
  const old = asList(owner[name]);
  const isNamed = (member: unknown): boolean =>
    [nameOf(member), String(asMapping(member)[resource.idField])].includes(String(path[idParameter ?? ""]));
  // `requested_reviewers` takes `reviewers`.
  const sentAs =
    Object.keys(asMapping(body)).find((key) => name.endsWith(`_${key}`) && !(name in asMapping(body))) ?? name;
  const sent = idParameter ? old.filter(isNamed) : Array.isArray(body) ? body : asMapping(body)[sentAs];
  if (!Array.isArray(sent) || (idParameter && (operation.method === "POST" || sent.length === 0))) return undefined;
  if (!sent.every((member) => !isMapping(member) || (member[label] ?? member.id) !== undefined)) return undefined;
  const other = Object.keys(asMapping(body)).find(
    (key) => key !== sentAs && JSON.stringify(asMapping(body)[key]) !== "[]",
  );
  if (other) throw new Unsupported(`"${other}" beside a list of ${name}, whose effect the spec does not show`);

  const isAmong = (members: unknown[], one: unknown): boolean => members.map(nameOf).includes(nameOf(one));
  const asRecord = (member: unknown): Mapping => (isMapping(member) ? member : { [label]: member });
  const holdsRecords = api.document.flatten(list.items).type === "object";
  const added = operation.method === "POST" ? sent.filter((one) => !isAmong(old, one)) : [];
  const left = operation.method === "POST" ? old : old.filter((one) => !isAmong(sent, one));
  const members = [...left, ...(holdsRecords ? added.map(asRecord) : added)];
  const after = records.put(kind, { ...owner, [name]: members, ...touched(resolved, kind) });
  context.changes.asBookkeeping(() => {
    for (const one of added) records.put(resource, records.make(resource, { ...asRecord(one), ...scope }));
    for (const one of records.list(resource, scope))
      if (operation.method === "DELETE" && isAmong(sent, one)) records.delete(resource, one);
  });
  const schema = successOf(operation)?.schema;
  if (!schema) return replies.reply(undefined);
  // The reply may be a shorter form of the owner.
  const isOwner =
    isRecordOf(api.document, schema, kind) ||
    [name, kind.idField].every((key) => key in api.document.properties(schema));
  return isOwner ? replies.replyWith(after) : replies.replyWithAll(members.map(asRecord));
}
