import { isDeepStrictEqual } from "node:util";
import { collectionAbove, reads, wordsIn } from "../../../core/openapi/batches.ts";
import type { Mapping } from "../../../core/openapi/document.ts";
import { successOf } from "../../../core/openapi/operations.ts";
import { isRecordOf, plain, type Resource, singular } from "../../../core/openapi/resources.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";
import type { ResolvedRequest } from "./one-record.ts";

const anyOf = (words: string): RegExp => new RegExp(`^(un|re|de)?(${words.trim().split(/\s+/).join("|")})$`);

/** Words for changing a record, whatever its fields are. */
const CHANGES =
  anyOf(`create insert upsert import update edit modify patch replace set change delete destroy remove purge
  erase clear merge move rename transfer assign add tag upgrade downgrade adjust increment decrement reschedule restore`);
/** Words for changing a record's status, if it has one. */
const MOVES_ON = anyOf(`cancel close open resolve complete finish approve reject decline accept confirm acknowledge void
  suspend pause resume activate enable disable publish fulfil fulfill ship terminate expire revoke transition mark start stop dismiss`);
/** These words name actions that do not change the records that they refer to. */
const LEAVES =
  anyOf(`read get show list search query find lookup fetch retrieve count check validate verify preview export
  download render report send notify remind email ping test compare calculate estimate login logout`);

function valuesIn(value: unknown, key = ""): [key: string, value: string][] {
  if (Array.isArray(value)) return value.flatMap((one) => valuesIn(one, key));
  return isMapping(value)
    ? Object.entries(value).flatMap(([name, one]) => valuesIn(one, name))
    : [[key, String(value)]];
}

/** Whether the request gives the id of a record that is there. */
function names({ records, body, query }: ResolvedRequest, kind: Resource): boolean {
  const ids = new Set(records.list(kind).map((record) => String(record[kind.idField])));
  const isId = (key: string): boolean =>
    wordsIn(key).some((word) => /^(ids?|keys?|)$/.test(word) || singular(word) === plain(singular(kind.collection))) ||
    key === "";
  return valuesIn([body, query]).some(([key, value]) => isId(key) && value.split(",").some((one) => ids.has(one)));
}

function changesOwner(resolved: ResolvedRequest, words: string[], kind: Resource, owner: Mapping): boolean {
  const { api, operation, role, body } = resolved;
  const fields = { ...api.document.properties(kind.schema), ...owner };
  const hasStatus = Object.keys(fields).some((key) => /^(status|state)$/i.test(key));
  if (words.some((word) => CHANGES.test(word) || (hasStatus && MOVES_ON.test(word)))) return true;
  const sent = Object.entries(asMapping(body));
  const differs = sent.some(
    ([key, value]) => key in fields && key !== "amount" && !isDeepStrictEqual(value, owner[key]),
  );
  if (operation.method !== "POST") return differs || role.resource.collection in fields;
  // A new record of the same kind, such as a reply to a comment, leaves this one as it is.
  return differs && operation.status !== 201 && isRecordOf(api.document, successOf(operation)?.schema, kind);
}

/** The records that a write is about, when all that the fake can do with it is to keep the request. */
function untouched(resolved: ResolvedRequest, owner?: Mapping): string | undefined {
  const { api, operation, role, body } = resolved;
  const { resource } = role;
  const kept = [...new Set([...api.roles.values()].filter(reads).map((one) => one.resource))];
  const isShown = [...api.roles].some(
    ([other, { verb }]) =>
      other.method === "GET" && other.path === operation.path && (verb !== "example" || operation.method !== "POST"),
  );
  if (role.verb === "act" && isShown) return resource.collection;
  if (kept.includes(resource)) return undefined;

  const above = collectionAbove(api.roles, operation);
  const tail = operation.path.replace(role.idParameter ? /\/[^/]*$/ : /$/, "").replace(/^.*\}/, "");
  const words = wordsIn(above?.rest ?? tail);
  const changes = words.some((word) => CHANGES.test(word) || MOVES_ON.test(word));
  const isBatch = words.some((word) => /^(batch|bulk)$/.test(word));
  const leaves = !changes && words.some((word) => LEAVES.test(word));
  if (above) {
    const isWrite =
      changes ||
      isBatch ||
      operation.method !== "POST" ||
      (role.verb === "act" && names(resolved, above.role.resource));
    if (isWrite && !leaves) return above.role.resource.collection;
  }
  const kind = resource.parents.at(-1)?.resource;
  if (kind && owner)
    return role.verb !== "update" && role.verb !== "delete" && changesOwner(resolved, words, kind, owner)
      ? kind.collection
      : undefined;
  if (/^\s*mutation\b/.test(String(asMapping(body).query))) return kept[0]?.collection;
  if (leaves || !(changes || isBatch)) return undefined;
  const meant = kept.find(
    (one) => words.some((word) => singular(word) === plain(singular(one.collection))) || names(resolved, one),
  );
  return (meant ?? (isBatch && words.length === 1 ? kept[0] : undefined))?.collection;
}

/** Refuses a write that would be acknowledged while the records that it is about stay as they were. */
export function requireApplicable(resolved: ResolvedRequest, owner?: Mapping): void {
  const collection = untouched(resolved, owner);
  const { method, path } = resolved.operation;
  if (collection)
    throw new Unsupported(
      `${method} ${path}, whose effect on ${collection} the spec does not show; pin the reply with a stub`,
    );
}
