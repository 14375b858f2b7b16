import { isDeepStrictEqual } from "node:util";
import { asList, type Mapping } from "../../../core/openapi/document.ts";
import { successOf } from "../../../core/openapi/operations.ts";
import { isRecordOf, plain, type Resource, singular, wrapperIn } from "../../../core/openapi/resources.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { ServiceError } from "../kit/errors.ts";
import { type ResolvedRequest, touched, updateOwner } from "./one-record.ts";
import { stamp } from "./sample.ts";
import { requireApplicable } from "./unapplied.ts";

const IRREGULAR: Record<string, string> = { pay: "paid", send: "sent", reopen: "open", activate: "active" };

/** Tells whether a word names the result of an action, as `cancelled` does for `cancel`. */
function isOutcome(action: string, state: unknown): boolean {
  const [verb, word] = [plain(action), plain(String(state))];
  return [`${verb}d`, `${verb}ed`, `${verb}${verb.at(-1)}ed`, verb.replace(/y$/, "ied"), IRREGULAR[verb]].includes(
    word,
  );
}

/** Gives the action that this one reverses. */
const opposite = (action: string): string | undefined =>
  action === "disable" ? "enable" : /^(?:un|de(?=activate))(.+)/.exec(action)?.[1];

/** `POST /orders/1/cancel`, where an order has the status `cancelled`, or such a flag or time. */
function byName(
  { api: { document }, role, operation, body, now }: ResolvedRequest,
  kind: Resource,
): Mapping | undefined {
  // An action with an amount, such as a refund or a payment, may be only partial.
  if ("amount" in asMapping(body)) return undefined;
  const action = role.resource.collection;
  const [done, undone] = operation.method === "DELETE" ? [undefined, action] : [action, opposite(action)];
  const effects = Object.entries(document.properties(kind.schema)).flatMap(([field, schema]): [string, unknown][] => {
    const flat = document.flatten(schema);
    const states = /^(status|state)$/i.test(field) ? asList(flat.enum) : [];
    const state = done && states.find((one) => isOutcome(done, one));
    if (state) return [[field, state]];
    const isTime = /(_at|At)$/.test(field);
    const outcome = field.replace(/^is_?|(_at|At)$/g, "");
    if (flat.type !== "boolean" && !isTime) return [];
    if (done && isOutcome(done, outcome)) return [[field, isTime ? stamp(document, schema, now) : true]];
    return undone && isOutcome(undone, outcome) ? [[field, isTime ? null : false]] : [];
  });
  // Setting only the time would leave the record with a status that contradicts it.
  const hasStatus = Object.keys(document.properties(kind.schema)).some((field) => /^(status|state)$/i.test(field));
  const isShown = effects.some(([field]) => !hasStatus || !/(_at|At)$/.test(field));
  if (!isShown) return undefined;
  // What has been merged is no longer open.
  const closes =
    done === "merge" && asList(document.flatten(document.properties(kind.schema).state).enum).includes("closed");
  return { ...(closes && { state: "closed" }), ...Object.fromEntries(effects) };
}

/**
 * `PUT /pulls/1/merge`, beside a `GET` that tells by 204 or 404 whether it has been done. Nothing, unless the record
 * has such a flag.
 */
export function serveFlag(resolved: ResolvedRequest, owner: Mapping): Response | undefined {
  const { api, role, operation, replies } = resolved;
  const kind = role.resource.parents.at(-1)?.resource;
  const isAsked = [...api.roles.keys()].some(
    ({ method, path, status }) => method === "GET" && path === operation.path && status === 204,
  );
  if (!kind || role.idParameter || !isAsked) return undefined;
  const effect = byName({ ...resolved, operation: { ...operation, method: "PUT" } }, kind) ?? {};
  const flag = Object.keys(effect).find((field) => effect[field] === true);
  if (!flag) return undefined;
  if (operation.method !== "GET") return serveAction(resolved, owner);
  if (owner[flag] !== true) throw new ServiceError(404, `It is not ${flag}.`);
  return replies.reply(undefined);
}

/** `PUT /tickets/1/assignee` sets that field. Jira keeps an issue's own under `fields`. */
function byField(
  { api: { document }, role, operation, query, body }: ResolvedRequest,
  kind: Resource,
  owner: Mapping,
): Mapping | undefined {
  const name = role.resource.collection;
  const schema = document.properties(kind.schema)[name];
  const { type } = document.flatten(schema);
  if (operation.method === "DELETE")
    return schema && body === undefined && Object.keys(query).length === 0
      ? { [name]: type === "array" ? [] : null }
      : undefined;
  if (body === undefined) return undefined;
  const value = name in asMapping(body) ? asMapping(body)[name] : body;
  const isReplaced = operation.method !== "POST" || type !== "array";
  const kept = operation.method === "PATCH" && isMapping(value) ? { ...asMapping(owner[name]), ...value } : value;
  if (schema && isReplaced && isMapping(value) === (type === "object")) return { [name]: kept };
  const isOpen = !schema && operation.method === "PUT" && isMapping(owner.fields) && name === singular(name);
  return isOpen ? { fields: { ...asMapping(owner.fields), [name]: value } } : undefined;
}

/** `POST /issue/1/transitions` takes one of those that the path lists, which says the status that it leads `to`. */
function byChoice({ role: { resource }, body, records, scope }: ResolvedRequest, owner: Mapping): Mapping | undefined {
  const { id } = asMapping(asMapping(body)[singular(resource.collection)]);
  if (id === undefined || !records.isKept(resource) || !records.canExist(resource)) return undefined;
  const chosen = records.find(resource, id, scope);
  if (!chosen) throw new ServiceError(400, `There is no ${id} in ${resource.collection}.`);
  if (chosen.to === undefined) return undefined;
  if (!isMapping(owner.fields)) return { status: chosen.to };
  return { fields: { ...owner.fields, ...asMapping(asMapping(body).fields), status: chosen.to } };
}

/** The record's own fields among those that an action was sent, such as a `resolution` with `resolve`. */
function sentFields({ api: { document }, role, body }: ResolvedRequest, kind: Resource): Mapping {
  const fields = document.properties(kind.schema);
  // The body of `PUT /tickets/1/assignee` may be the assignee, whose `name` is not the ticket's.
  if (role.resource.collection in fields && !(role.resource.collection in asMapping(body))) return {};
  const isOwn = (key: string): boolean =>
    key in fields && key !== kind.idField && !document.flatten(fields[key]).readOnly;
  return Object.fromEntries(Object.entries(asMapping(body)).filter(([key]) => isOwn(key)));
}

/** `POST /contacts/1/update` and `POST /contacts/1/delete` are the plain writes by other paths. */
function plainWrite(resolved: ResolvedRequest, kind: Resource, owner: Mapping): Mapping | undefined {
  const { role, operation, records } = resolved;
  if (!operation.path.replace(/\}[/:]\w+$/, "}").endsWith("}")) return undefined;
  if (/^(update|edit)$/.test(role.resource.collection)) return updateOwner(resolved, kind, owner);
  if (!/^(delete|destroy)$/.test(role.resource.collection)) return undefined;
  records.delete(kind, owner);
  return owner;
}

/** Keeps the request as a record, and changes the record that it is about where the spec shows how. */
export function serveAction(resolved: ResolvedRequest, owner?: Mapping): Response {
  const { api, role, operation, query, body, context, records, replies, scope } = resolved;
  const kind = role.resource.parents.at(-1)?.resource;
  const written = kind && owner && plainWrite(resolved, kind, owner);
  const shown =
    kind && owner && !written
      ? (byChoice(resolved, owner) ?? byName(resolved, kind) ?? byField(resolved, kind, owner))
      : undefined;
  const effect = kind && shown && (shown.fields ? shown : { ...sentFields(resolved, kind), ...shown });
  if (!effect && !written) requireApplicable(resolved, owner);
  const after =
    kind && effect ? records.put(kind, { ...owner, ...effect, ...touched(resolved, kind) }) : (written ?? owner);

  const acts = context.store.collection(role.resource.collection);
  const given = { ...query, ...(isMapping(body) || body === undefined ? body : { body }), ...scope };
  const keep = (): unknown => acts.put(`${operation.name} ${acts.all().length + 1}`, given);
  // If the record itself changes, only that change counts as the agent's.
  const hasChanged =
    written || (effect && Object.keys(effect).some((key) => !isDeepStrictEqual(effect[key], owner?.[key])));
  if (hasChanged) context.changes.asBookkeeping(keep);
  else keep();

  const success = successOf(operation);
  const givesOwner = kind && after && isRecordOf(api.document, success?.schema, kind);
  const answer =
    (effect ?? written) && (givesOwner || !success || operation.status === 204) ? undefined : replies.example();
  if (!givesOwner) return replies.reply(answer);
  const key = wrapperIn(api.document, success?.schema, kind.collection);
  return replies.reply(key ? { [key]: after } : after);
}
