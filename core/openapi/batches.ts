import type { Operation } from "./operations.ts";
import type { Role } from "./resources.ts";

export const BATCH_WORD = /^(batch|bulk|many|multiple|multi|mass|list|array)$/;

const BY_WORD: [Role["verb"], RegExp][] = [
  ["create", /^(create|insert)$/],
  ["update", /^(update|edit|patch)$/],
  ["delete", /^(delete|destroy)$/],
  ["get", /^(read|get|show|retrieve|fetch)$/],
];
const BY_METHOD: Record<string, Role["verb"]> = { PUT: "update", PATCH: "update", DELETE: "delete" };

/** `batchUpdate`, `update_many` and `batch/update` are each two words. */
export const wordsIn = (text: string): string[] =>
  text
    .replace(/\.json$/, "")
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .match(/[a-z]+/g) ?? [];

const shapeOf = (path: string): string => path.replace(/\{[^}]*\}/g, "{}").replace(/(\.json|\/)$/, "");
export const reads = ({ verb, isBatch }: Role): boolean => !isBatch && (verb === "get" || verb === "list");

/** The collection that a path goes on from, as `/contacts/merge` does, with the rest of the path. */
export function collectionAbove(
  roles: Map<Operation, Role>,
  { path }: Operation,
): { role: Role; rest: string } | undefined {
  const shape = shapeOf(path);
  return [...roles]
    .filter(([, role]) => reads(role))
    .map(([read, role]) => ({ role, base: shapeOf(read.path).replace(role.idParameter ? /\/\{\}$/ : /$/, "") }))
    .filter(({ base }) => base !== "" && shape.startsWith(base) && /^[/:.][^{]+(\{\})?$/.test(shape.slice(base.length)))
    .sort((a, b) => b.base.length - a.base.length)
    .map(({ role, base }) => ({ role, rest: shape.slice(base.length) }))[0];
}

/** The operation that does to one record what a batch does to each. */
export function singleOf(
  roles: Map<Operation, Role>,
  resource: Role["resource"],
  verb: Role["verb"],
): [Operation, Role][] {
  return [...roles].filter(([, role]) => role.resource === resource && role.verb === verb && !role.isBatch);
}

/** Gives `/contacts/batch/update` and the like the role of changing each contact that they list. */
export function withBatches(roles: Map<Operation, Role>): Map<Operation, Role> {
  const roleOf = (operation: Operation, own: Role): Role => {
    const isCandidate = !/^(GET|HEAD|OPTIONS)$/.test(operation.method) && !own.idParameter && own.verb !== "list";
    const above =
      isCandidate && wordsIn(operation.path).some((one) => BATCH_WORD.test(one)) && collectionAbove(roles, operation);
    const words = above ? wordsIn(above.rest) : [];
    const [word, other] = words.filter((one) => !BATCH_WORD.test(one) && one !== "with");
    if (!above || other || words.length === (word ? 1 : 0)) return own;
    const { resource } = above.role;
    // HubSpot calls deleting "archive", for one record too.
    const deletes = singleOf(roles, resource, "delete").some(([{ name }]) => word && wordsIn(name).includes(word));
    const verb = word ? BY_WORD.find(([, shape]) => shape.test(word))?.[0] : BY_METHOD[operation.method];
    const meant = verb ?? (word === "archive" && deletes ? "delete" : undefined);
    return meant ? { ...own, verb: meant, resource, isBatch: true } : own;
  };
  return new Map([...roles].map(([operation, role]) => [operation, roleOf(operation, role)]));
}
