import type { Api } from "../../../core/openapi/api.ts";
import type { Mapping } from "../../../core/openapi/document.ts";
import { plain, type Resource, singular } from "../../../core/openapi/resources.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import type { ServiceContext } from "../kit/service.ts";
import { idFieldsOf, newId } from "./ids.ts";
import { complete } from "./sample.ts";

/** The ids that a record has for `customer_id`: under that name, or as `customer`, `customer.id` or in `customers`. */
export function idsFor(record: Mapping, field: string): unknown[] {
  const stem = field.replace(/_id$/, "");
  const held = record[field] ?? record[stem] ?? record[`${stem}s`] ?? [];
  return [held].flat().flatMap((one) => (isMapping(one) ? (one.id ?? one.gid ?? []) : one));
}

/** One simulation's records of an API. */
export class Records {
  readonly #api: Api;
  readonly #context: ServiceContext;

  constructor(api: Api, context: ServiceContext) {
    this.#api = api;
    this.#context = context;
  }

  /** Those whose fields have these values. */
  list({ collection, idField }: Resource, scope: Mapping = {}): Mapping[] {
    const usual = this.resourceOf(collection);
    // If only `state` can create these records, one that names no owner belongs to every owner, as a workflow's
    // transitions do.
    const shared = usual?.isAddressed ? [] : (usual?.parents.map(({ field }) => field) ?? []);
    const has = (record: Mapping, [field, id]: [string, unknown]): boolean => {
      const ids = idsFor(record, field);
      return ids.length === 0 ? shared.includes(field) : ids.some((one) => String(one) === String(id));
    };
    const isAct = (record: Mapping): boolean =>
      record[idField] === undefined && record[usual?.idField ?? idField] === undefined;
    const all = this.#context.store.collection(collection).all();
    return all.filter((record) => !isAct(record) && Object.entries(scope).every((entry) => has(record, entry)));
  }

  find(resource: Resource, id: unknown, scope: Mapping = {}): Mapping | undefined {
    const records = this.list(resource, scope);
    return [resource.idField, ...resource.aliases]
      .map((field) => records.find((record) => record[field] !== undefined && String(record[field]) === String(id)))
      .find(Boolean);
  }

  put(resource: Resource, record: Mapping): Mapping {
    return this.#context.store.collection(resource.collection).put(this.#keyOf(resource, record), record);
  }

  delete(resource: Resource, record: Mapping): void {
    this.#context.store.collection(resource.collection).delete(this.#keyOf(resource, record));
  }

  /** Builds a record with its ids and remaining fields filled in, without storing it. */
  make(resource: Resource, given: Mapping, taken: Mapping[] = []): Mapping {
    const { document } = this.#api;
    const fields = document.properties(resource.schema);
    const record = this.withReferents(resource, given);
    const others = (): Mapping[] => [...this.list(resource), ...taken];
    for (const field of idFieldsOf(document, resource))
      record[field] ??= newId(this.#context, document, resource, field, record, others);
    const told: Mapping = {
      type: /_reference$/.test(String(resource.example.type)) ? undefined : resource.example.type,
      summary: record.title ?? record.name,
      self: this.#linkTo(resource, record),
    };
    for (const [key, value] of Object.entries(told))
      if (value !== undefined && document.flatten(fields[key]).readOnly) record[key] ??= value;
    return complete(document, resource.schema, record, new Date(this.#context.now()));
  }

  /** The collection that a field such as `service` or `teams` refers to. */
  referredBy(field: string): Resource | undefined {
    const name = plain(singular(field));
    return [...this.#api.collections.values()].find(({ noun }) => noun === name)?.resource;
  }

  /** Gives `service: {id: …}` the name that the service has. */
  withReferents(resource: Resource, record: Mapping): Mapping {
    const { document } = this.#api;
    const named = (key: string, value: unknown, schema: unknown): unknown => {
      if (Array.isArray(value)) return value.map((one) => named(key, one, document.flatten(schema).items));
      const kind = asMapping(value).id === undefined ? undefined : this.referredBy(key);
      const referent = kind && this.find(kind, asMapping(value).id);
      if (!referent) return value;
      const names = ["summary", "name", "self"].filter(
        (name) => name in document.properties(schema) && name in referent,
      );
      return { ...Object.fromEntries(names.map((name) => [name, referent[name]])), ...asMapping(value) };
    };
    const fields = document.properties(resource.schema);
    return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, named(key, value, fields[key])]));
  }

  resourceOf(collection: string): Resource | undefined {
    return this.#api.collections.get(collection)?.resource;
  }

  /** Notes that the scenario lists a collection, even if the list is empty. */
  declare(collection: string): void {
    this.#context.store.collection("_declared").put(collection, {});
  }

  /** Whether the agent or the scenario has any way to put a record there. */
  canExist({ collection }: Resource): boolean {
    return (
      this.#context.store.collection("_declared").get(collection) !== undefined ||
      [...this.#api.roles.values()].some(({ resource }) => resource.collection === collection && resource.isAddressed)
    );
  }

  has(resource: Resource, record: Mapping): boolean {
    return this.#context.store.collection(resource.collection).get(this.#keyOf(resource, record)) !== undefined;
  }

  /** Whether paths of the spec read or make these records, so that a missing one is a 404. */
  isKept(resource: Resource): boolean {
    return [...this.#api.roles.values()].some(
      (role) => role.resource === resource && /^(get|list|create)$/.test(role.verb),
    );
  }

  /** The example's link, with this record's id. */
  #linkTo({ example, idField, parents }: Resource, record: Mapping): string | undefined {
    const [link, end] = [String(example.self), `/${example[idField]}`];
    return parents.length === 0 && link.endsWith(end) ? `${link.slice(0, -end.length)}/${record[idField]}` : undefined;
  }

  /** The result is the same whichever path the record is reached by. */
  #keyOf(resource: Resource, record: Mapping): string {
    const partsOf = ({ parents, idField }: Resource): unknown[] =>
      [...parents.map(({ field }) => field), idField].map((field) => record[field]);
    const usual = partsOf(this.resourceOf(resource.collection) ?? resource);
    return (usual.includes(undefined) ? partsOf(resource) : usual).join("/");
  }
}
