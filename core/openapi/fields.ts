import type { Fields } from "../preflight/finding.ts";
import { asMapping } from "../schema/where.ts";
import type { Api } from "./api.ts";
import { asList, type Document, type Mapping } from "./document.ts";
import type { Operation } from "./operations.ts";
import { plain, type Role, singular } from "./resources.ts";

/** The properties of a schema that allows no others. */
function closedProperties(document: Document, value: unknown): Mapping | undefined {
  const schema = document.follow(value);
  const isCombined = ["allOf", "oneOf", "anyOf", "patternProperties"].some((keyword) => keyword in schema);
  return schema.additionalProperties === false && !isCombined ? asMapping(schema.properties) : undefined;
}

/** The sets of properties that an operation can put in a record. One that is undefined could be any. */
function sourcesOf(document: Document, operation: Operation, role: Role): (Mapping | undefined)[] {
  const { verb, resource, isBatch } = role;
  const { collection, parents, schema } = resource;
  const isMember = collection in document.properties(parents.at(-1)?.resource?.schema);
  if (verb === "act" || isMember) return [undefined];
  const own = closedProperties(document, schema);
  if (verb !== "create" && verb !== "update") return [own];
  if (isBatch || !operation.body) return [undefined];
  const bodies = operation.body.contents.map((content) => closedProperties(document, content.schema));
  // A body may hold the record under a name of its own.
  const wrapped = bodies
    .flatMap((body) => Object.entries(body ?? {}))
    .filter(([name]) => !(name in (own ?? {})) || plain(name) === plain(singular(collection)))
    .filter(([, inner]) => !/^(string|number|integer|boolean)$/.test(String(document.flatten(inner).type)))
    .map(([, inner]) => closedProperties(document, inner));
  return [own, ...bodies, ...wrapped];
}

function fieldsOfCollection({ document, roles }: Api, collection: string): Fields | undefined {
  const own = [...roles].filter(([, { resource }]) => resource.collection === collection);
  const actions = [...roles].filter(
    ([{ method }, { resource }]) => method !== "GET" && resource.parents.at(-1)?.resource?.collection === collection,
  );
  if (actions.some(([, { resource }]) => /^(update|edit)$/.test(resource.collection))) return undefined;
  const all = own.flatMap(([operation, role]) => sourcesOf(document, operation, role));
  const sources = all.filter((source) => source !== undefined);
  if (sources.length === 0 || sources.length < all.length) return undefined;

  const fields: Fields = {};
  for (const [name, schemas] of Map.groupBy(sources.flatMap(Object.entries), ([key]) => key)) {
    const lists = schemas.map(([, schema]) => asList(document.follow(schema).enum));
    // A path under a record can set its fields to values that its own schema does not list.
    const isClosed = actions.length === 0 && lists.every(({ length }) => length > 0);
    fields[name] = isClosed
      ? [
          ...new Set(
            lists
              .flat()
              .filter((value) => value !== null)
              .map(String),
          ),
        ]
      : null;
  }
  for (const [, { resource }] of own)
    for (const name of [resource.idField, ...resource.parents.map(({ field }) => field)]) fields[name] = null;
  if (actions.length > 0) fields.status = null;
  return fields;
}

/** The fields of each collection whose records, and every request that writes one, the spec closes to other fields. */
export function closedFieldsOf(api: Api): Record<string, Fields> {
  return Object.fromEntries(
    [...api.collections.keys()].flatMap((collection) => {
      const fields = fieldsOfCollection(api, collection);
      return fields ? [[collection, fields]] : [];
    }),
  );
}
