import { Unsupported } from "../errors.ts";
import { type Definition, type Field, findField, isContainer, type Mapping, unservedPart } from "../mapping/mapping.ts";
import { verificationError } from "./syntax.ts";
import type { Column } from "./term.ts";
import type { Type } from "./values.ts";

/** What each mapped type is to ES|QL. One that is not here is shown as null, and cannot be used. */
const TYPES = new Map<string, Type>(
  Object.entries({
    keyword: "keyword constant_keyword wildcard",
    text: "text match_only_text",
    integer: "integer short byte",
    long: "long",
    unsigned_long: "unsigned_long",
    double: "double float half_float scaled_float",
    datetime: "date",
    boolean: "boolean",
    ip: "ip",
  }).flatMap(([type, names]) => names.split(" ").map((name): [string, Type] => [name, type as Type])),
);

/** Types that ES|QL reads and this fake does not. */
const UNSERVED = /^(version|geo_point|geo_shape|point|shape)$/;

interface Named {
  name: string;
  definition: Definition;
  hidden?: boolean;
}

function* fieldsOf(mapping: Mapping): Generator<Named> {
  const nested = [...mapping].flatMap(([name, { type }]) => (type === "nested" ? `${name}.` : []));
  for (const [name, written] of mapping) {
    if (isContainer(written) || nested.some((prefix) => `${name}.`.startsWith(prefix))) continue;
    const definition = (written.type === "alias" && mapping.get(String(written.path))) || written;
    yield { name, definition };
    if (definition.inferred) yield { name: `${name}.keyword`, definition, hidden: true };
    for (const [sub, inner] of Object.entries(definition.fields ?? {}))
      yield { name: `${name}.${sub}`, definition: inner };
  }
}

/** The columns that FROM gives over these indices, by name. */
export function columnsOf(mappings: Mapping[]): Omit<Column, "slot">[] {
  const byName = Map.groupBy(
    mappings.flatMap((mapping) => [...fieldsOf(mapping)]),
    ({ name }) => name,
  );
  const columns = [...byName].map(([name, fields]): Omit<Column, "slot"> => {
    const definitions = fields.map(({ definition }) => definition);
    const types = new Set(
      definitions.map(({ type, inferred }) => (inferred ? "keyword" : (TYPES.get(type) ?? "unsupported"))),
    );
    // A dataset's string serves as text too.
    if (definitions.some(({ inferred }) => inferred) && types.has("keyword")) types.delete("text");
    const [type = "unsupported"] = types;
    const hidden = fields.every((field) => field.hidden);
    if (types.size === 1 && type !== "unsupported")
      return { name, type, hidden, mayBeIp: definitions.every(({ inferred }) => inferred === "ip") };
    const mapped = [...new Set(definitions.map((definition) => definition.type))].join(", ");
    return {
      name,
      type: "unsupported",
      unusable: (at) =>
        types.size > 1 || UNSERVED.test(mapped)
          ? new Unsupported(`using the field [${name}] in ES|QL, which is mapped as [${mapped}]`)
          : verificationError(at, `Cannot use field [${name}] with unsupported type [${mapped}]`),
    };
  });
  return columns.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The field behind a column in one index. Text is read from `_source`, however it is analysed. */
export function fieldIn(mapping: Mapping, { name, type }: Column): Field | "source" | undefined {
  if (type === "unsupported") return undefined;
  const definition = mapping.get(name);
  if (definition && TYPES.get(definition.type) === "text" && unservedPart(definition)) return "source";
  const field = findField(mapping, name);
  return field && !field.whole ? "source" : field;
}
