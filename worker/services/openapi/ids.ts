import type { Document, Mapping } from "../../../core/openapi/document.ts";
import { plain, type Resource, singular } from "../../../core/openapi/resources.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import type { ServiceContext } from "../kit/service.ts";

/** An example is Jira's `OPS-12`. */
const PROJECT_KEY = /^([A-Z][A-Z\d_]*)-(\d+)$/;

/** Gives the fields that identify a record, which the service generates itself. */
export function idFieldsOf(document: Document, { schema, idField, collection }: Resource): string[] {
  const fields = document.properties(schema);
  const isOwn = (name: string): boolean =>
    ["key", "number", `${plain(singular(collection))}number`].includes(plain(name)) &&
    Boolean(document.flatten(fields[name]).readOnly);
  return [...new Set([idField, ...Object.keys(fields).filter((name) => name === "id" || isOwn(name))])];
}

function projectOf(record: Mapping): unknown {
  const holder = [record, ...Object.values(record).filter(isMapping)].find(({ project }) => asMapping(project).key);
  return asMapping(holder?.project).key;
}

/** An id that looks as the spec's examples do, and that none of `others` has. */
export function newId(
  { randomId, store }: ServiceContext,
  document: Document,
  resource: Resource,
  field: string,
  record: Mapping,
  others: () => Mapping[],
): string | number {
  const {
    type,
    format,
    example = resource.example[field],
  } = document.flatten(document.properties(resource.schema)[field]);
  const look = String(example ?? "");
  // A deleted record's id is never given again.
  const next = (prefix: string, least: number): number => {
    const counters = store.collection<{ last: number }>("_counters");
    const counter = `${resource.collection} ${field}${prefix}`;
    const used = others()
      .map((other) => String(other[field]))
      .map((id) => (id.startsWith(prefix) && Number(id.slice(prefix.length))) || 0);
    const last = 1 + used.reduce((a, b) => Math.max(a, b), counters.get(counter)?.last ?? least);
    return counters.put(counter, { last }).last;
  };
  if (type === "integer" || type === "number") return next("", 0);
  if (format === "uuid") return randomId(30, "0123456789abcdef").replace(/(.{8})(.{4})(.{3})(.{3})/, "$1-$2-4$3-8$4-");
  if (/^\d+$/.test(look)) return String(next("", 10_000));
  const [, project] = PROJECT_KEY.exec(look) ?? [];
  const prefix = project && `${projectOf(record) ?? project}-`;
  if (prefix) return prefix + next(prefix, 0);
  return (/^[a-z]+[_-]/i.exec(look)?.[0] ?? "") + randomId(14, "ABCDEFGHJKLMNPQRSTUVWXYZ0123456789");
}
