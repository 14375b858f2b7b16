import { asMapping } from "../schema/where.ts";
import { withBatches, wordsIn } from "./batches.ts";
import type { Document, Mapping } from "./document.ts";
import { type Operation, successOf } from "./operations.ts";

/** One kind of record, as the paths that have its shape show it. */
export interface Resource {
  collection: string;
  idField: string;
  /** Other fields by which a path may name a record, as Jira's do by its key. */
  aliases: string[];
  schema?: unknown;
  /** A record from an example of a reply, for the look of its ids. */
  example: Mapping;
  /** Whether a path makes or names single records. */
  isAddressed: boolean;
  /**
   * For `/incidents/{id}/notes`, the incident: the field that names it, and its kind. Neither part of
   * `/repos/{owner}/{repo}` names a record by itself, so those have no kind.
   */
  parents: { field: string; resource?: Resource }[];
}

/**
 * What an operation does to state. `act` is a write that is not of one record, such as `/orders/1/cancel`: the request
 * is kept as a record, so that checks see it. `example` has no state behind it.
 */
export interface Role {
  verb: "list" | "create" | "get" | "update" | "delete" | "act" | "example";
  resource: Resource;
  /** The path's parameters that name the parents, in their order, and the one that names the record. */
  parentParameters: string[];
  idParameter?: string;
  /** It does this to each record that the request lists. */
  isBatch?: boolean;
}

/** A POST that only reads. `check-out` and `list-for-sale` write, so such words count only alone. */
const READS = /^((search|query|find|lookup|validate|preview|calculate|estimate)(?![a-z])|(list|filter|count|check)$)/;
const NATURAL_KEYS = ["sku", "code", "slug"];

export const plain = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, "");
export const singular = (name: string): string =>
  name
    .replace(/ies$/, "y")
    .replace(/(ss|us|x|ch|sh)es$/, "$1")
    .replace(/(?<![su])s$/, "");

const segmentsOf = (path: string): string[] =>
  path
    .replace(/\.json$/, "")
    .replace("}:", "}/")
    .split("/")
    .filter(Boolean);
const parameterIn = (segment = ""): string | undefined => /^\{([^{}]+)\}$/.exec(segment)?.[1];
const shapeOf = (segments: string[]): string => segments.map((one) => (parameterIn(one) ? "{}" : one)).join("/");

/** The key under which a reply or a request holds its one record, as in `{"incident": {…}}`. */
export function wrapperIn(document: Document, schema: unknown, collection: string): string | undefined {
  const properties = document.properties(schema);
  if ("id" in properties) return undefined;
  const objects = Object.keys(properties).filter((key) => document.flatten(properties[key]).type === "object");
  const named = objects.find((key) => [plain(singular(collection)), plain(collection)].includes(plain(key)));
  const isEnvelope = Object.keys(properties).every((key) =>
    /^(data|result|item|ok|success|status|code|message|errors?|meta|links|included|request_?id)$/i.test(key),
  );
  return named ?? (isEnvelope ? objects.find((key) => /^(data|result|item)$/.test(key)) : undefined);
}

/** Where a reply holds its list: `[]` for the reply itself. Undefined when it is no list. */
export function listIn(
  document: Document,
  schema: unknown,
  collection: string,
  depth = 0,
): { keys: string[]; item: unknown } | undefined {
  const flat = document.flatten(schema);
  if (flat.type === "array") return { keys: [], item: flat.items };
  const properties = asMapping(flat.properties);
  if ("id" in properties || depth > 1) return undefined;
  const rank = (key: string): number =>
    [plain(collection), plain(`${collection}s`)].includes(plain(key))
      ? 0
      : /^(data|items|results?|values|records|content|_embedded)$/.test(key)
        ? 1
        : 2;
  for (const key of Object.keys(properties).sort((a, b) => rank(a) - rank(b))) {
    const found = /^(errors|warnings|links)$/.test(key)
      ? undefined
      : listIn(document, properties[key], collection, depth + (rank(key) < 2 ? 1 : 2));
    if (found && (rank(key) < 2 || document.flatten(found.item).type === "object"))
      return { ...found, keys: [key, ...found.keys] };
  }
  return undefined;
}

/** Whether a reply or a request is one of a resource's records, bare or in its wrapper. */
export function isRecordOf(document: Document, written: unknown, { schema, collection }: Resource): boolean {
  const key = wrapperIn(document, written, collection);
  const inner = key ? document.properties(written)[key] : written;
  return schema !== undefined && JSON.stringify(document.follow(inner)) === JSON.stringify(document.follow(schema));
}

export function rolesOf(document: Document, operations: Operation[]): Map<Operation, Role> {
  const at = Map.groupBy(operations, ({ path }) => shapeOf(segmentsOf(path)));
  const find = (shape: string, method: string): Operation | undefined =>
    at.get(shape)?.find((one) => one.method === method);
  const resources = new Map<string, Resource>();
  const replyOf = (operation?: Operation): unknown => operation && successOf(operation)?.schema;

  const sentTo = (operation?: Operation): unknown => operation?.body?.contents[0]?.schema;

  /** A POST that answers with nothing, and takes something other than what its path lists, adds nothing to the list. */
  function onlyActs(shape: string): boolean {
    const post = find(shape, "POST");
    const listed = listIn(document, replyOf(find(shape, "GET")), "")?.item;
    const fields = document.properties(listed);
    const sent = Object.keys(document.properties(sentTo(post)));
    const isOther = sent.filter((key) => key in fields).length * 2 < sent.length;
    return post?.status === 204 && listed !== undefined && isOther && !at.has(`${shape}/{}`);
  }

  function resourceAt(segments: string[]): Resource {
    const shape = shapeOf(segments);
    const known = resources.get(shape);
    if (known) return known;
    const collection =
      (segments.findLast((one) => !parameterIn(one)) ?? "root").replace(/\{.*\}/, "").replace(/^\W+|^_+/, "") || "root";
    const unwrapped = (schema: unknown): unknown => {
      const key = wrapperIn(document, schema, collection);
      return key ? document.properties(schema)[key] : schema;
    };
    const [item, list, create] = [find(`${shape}/{}`, "GET"), find(shape, "GET"), find(shape, "POST")];
    const schema = [
      unwrapped(replyOf(item)),
      listIn(document, replyOf(list), collection)?.item,
      unwrapped(replyOf(create) ?? replyOf(list)),
      unwrapped(create?.body?.contents[0]?.schema),
    ].find((one) => document.flatten(one).type === "object");
    const fields = Object.keys(document.properties(schema));
    const parameter = parameterIn(segmentsOf(at.get(`${shape}/{}`)?.[0]?.path ?? "").at(-1)) ?? "";
    const [one, asked] = [plain(singular(collection)), plain(parameter)];
    const named = (...names: string[]): string | undefined =>
      names.map((name) => fields.find((field) => plain(field) === name)).find(Boolean);
    const idField =
      named(asked, asked.replace(one, ""), "id", `${one}id`, "uuid", "key") ??
      (parameter ? named(...NATURAL_KEYS.flatMap((key) => [key, one + key])) : undefined) ??
      (fields.length > 0 || /id$/.test(asked) ? "id" : parameter || "id");
    const aliases = [
      "key",
      ...(named(`${one}number`) ? [String(named(`${one}number`))] : []),
      ...(asked.includes("id") ? ["id"] : ["slug", "name"]),
      ...(fields.length === 0 ? NATURAL_KEYS : []),
    ];
    const isScalar = (field: string): boolean => document.flatten(document.properties(schema)[field]).type !== "object";
    const parents = segments.flatMap((segment, index) => {
      const name = parameterIn(segment);
      if (!name) return [];
      const next = segments[index + 1];
      const isPart = parameterIn(segments[index - 1]) || next === undefined || parameterIn(next);
      const owner = isPart ? undefined : resourceAt(segments.slice(0, index));
      const usual = owner ? `${singular(owner.collection)}_id` : isScalar(name) ? name : `${name}_id`;
      const field = fields.find(
        (own) => own !== idField && isScalar(own) && [plain(name), plain(usual)].includes(plain(own)),
      );
      return { resource: owner, field: field ?? usual };
    });
    const [example = {}] = [create, item].flatMap((operation): Mapping[] => {
      const { schema: shown, example: given } = (operation && successOf(operation)) ?? {};
      const key = wrapperIn(document, shown, collection);
      return given ? [asMapping(key ? asMapping(given)[key] : given)] : [];
    });
    const isAddressed = at.has(`${shape}/{}`) || (create !== undefined && !onlyActs(shape));
    const resource = { collection, idField, aliases, schema, example, isAddressed, parents };
    resources.set(shape, resource);
    return resource;
  }

  /** The resource whose records a path such as `/search` lists. */
  function searched(item: unknown): Resource | undefined {
    return operations
      .filter(({ method, path }) => method === "GET" && /^[^{]*\{[^{/]*$/.test(path))
      .map(({ path }) => resourceAt(segmentsOf(path).slice(0, -1)))
      .find((one) => isRecordOf(document, item, one));
  }

  function roleOf(operation: Operation): Role {
    const { method, path, name } = operation;
    const segments = segmentsOf(path);
    const idParameter = parameterIn(segments.at(-1));
    const base = idParameter ? segments.slice(0, -1) : segments;
    const resource = resourceAt(base);
    const role = (verb: Role["verb"], of = resource): Role => ({
      verb,
      resource: of,
      idParameter,
      parentParameters: base.flatMap((one) => parameterIn(one) ?? []),
    });
    const shape = shapeOf(base);
    const list = listIn(document, replyOf(operation), resource.collection);
    if (method === "HEAD" || method === "OPTIONS") return role("example");
    if (idParameter) {
      const isRecord = document.flatten(replyOf(operation)).type !== "array";
      return role(method === "GET" ? (isRecord ? "get" : "example") : method === "DELETE" ? "delete" : "update");
    }
    const hasItems = at.has(`${shape}/{}`);
    const isList =
      hasItems || (list ? document.flatten(list.item).type === "object" : !replyOf(operation) && find(shape, "POST"));
    const isSingle =
      !hasItems &&
      find(shape, "GET") &&
      !listIn(document, replyOf(find(shape, "GET")), resource.collection) &&
      (find(shape, "PUT") ?? find(shape, "PATCH"));
    const above = base.length > 1 && !hasItems && !parameterIn(base.at(-2)) ? resourceAt(base.slice(0, -1)) : undefined;
    const isSearch =
      resource.parents.length === 0 && !hasItems && base.some((one) => /^(search|query|find)$/.test(one));
    const isAbove = list && above && isRecordOf(document, list.item, above);
    const found = list && isSearch && (isAbove ? above : searched(list.item));
    if (found && (method === "GET" || method === "POST")) return role("list", found);
    // Some APIs write by GET.
    if (method === "GET" && !list && /^(delete|destroy|remove|cancel)$/.test(resource.collection)) return role("act");
    if (method === "GET") {
      // `/pets/findByStatus` lists the pets.
      if (isAbove) return role(operation.parameters.some((one) => one.in === "query") ? "list" : "example", above);
      return role(isSingle ? "get" : isList && (list || !replyOf(operation)) ? "list" : "example");
    }
    if (isSingle && (method === "PUT" || method === "PATCH")) return role("update");
    if (method !== "POST") return role("act");
    if (above && /^(bulk|batch)$/.test(resource.collection)) {
      const one = sentTo(find(shapeOf(base.slice(0, -1)), "POST"));
      const item = listIn(document, sentTo(operation), above.collection)?.item;
      if (one && document.follow(item) === document.follow(one)) return { ...role("create", above), isBatch: true };
    }
    const owner = resource.parents.at(-1)?.resource;
    const givesOwner = owner && !hasItems && !find(shape, "GET") && isRecordOf(document, replyOf(operation), owner);
    // A copy of the owner is a new record, which the owner itself must not stand for.
    if ((givesOwner && !/copy|clone|duplicate|fork/i.test(resource.collection)) || onlyActs(shape)) return role("act");
    const isNamedToRead = /^(search|query|find|list|lookup)(?![a-z])/.test(name) && operation.status !== 201;
    // `POST /items/{id}/list` may as well put the item on sale.
    const mayAct = resource.parents.length > 0 && !list;
    // `find-or-create` writes, and so does a POST that adds to a list of `search_filters`.
    const mayWrite =
      /(^| )(and|or) (create|update|replace|delete|remove|save|apply)( |$)/.test(
        wordsIn(`${path} ${name}`).join(" "),
      ) ||
      (wordsIn(resource.collection).length > 1 && operation.status === 201);
    if (!hasItems && !mayAct && !mayWrite && (READS.test(resource.collection) || isNamedToRead)) return role("example");
    return role(
      hasItems ||
        find(shape, "GET") ||
        operation.status === 201 ||
        singular(resource.collection) !== resource.collection
        ? "create"
        : "act",
    );
  }

  return withBatches(new Map(operations.map((operation) => [operation, roleOf(operation)])));
}
