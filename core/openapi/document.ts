import { SoundstageError } from "../schema/error.ts";
import { asMapping } from "../schema/where.ts";

export type Mapping = Record<string, unknown>;

export const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

/** An OpenAPI or Swagger document, read through its references. */
export class Document {
  readonly root: Mapping;
  readonly #flat = new WeakMap<object, Mapping>();

  constructor(root: Mapping) {
    this.root = root;
  }

  /** What a `$ref` points to, or the value itself. */
  follow(value: unknown): Mapping {
    let node = asMapping(value);
    for (let hops = 0; typeof node.$ref === "string"; hops++) {
      const { $ref } = node;
      if (!$ref.startsWith("#/")) throw new SoundstageError("invalid", `the reference ${$ref} is outside the document`);
      const keys = $ref
        .slice(2)
        .split("/")
        .map((key) => decodeURIComponent(key).replaceAll("~1", "/").replaceAll("~0", "~"));
      const target = keys.reduce<unknown>((parent, key) => (parent as Mapping | undefined)?.[key], this.root);
      if (target === undefined || hops > 50)
        throw new SoundstageError("invalid", `the reference ${$ref} leads nowhere`);
      node = asMapping(target);
    }
    return node;
  }

  /** A schema with `allOf` merged and the first alternative taken: enough to tell its shape, not to validate by. */
  flatten(value: unknown, depth = 0): Mapping {
    const schema = this.follow(value);
    const known = this.#flat.get(schema);
    if (known || depth > 12) return known ?? schema;
    const options = asList(schema.oneOf ?? schema.anyOf);
    const isNull = (option: unknown): boolean => this.follow(option).type === "null";
    const parts = [...asList(schema.allOf), ...options.filter((option) => !isNull(option)).slice(0, 1)];
    const all = [...parts.map((part) => this.flatten(part, depth + 1)), schema];
    const flat: Mapping = Object.assign({}, ...all);
    const types = [flat.type].flat();
    flat.nullable = Boolean(flat.nullable ?? flat["x-nullable"]) || types.includes("null") || options.some(isNull);
    flat.properties = Object.assign({}, ...all.map(({ properties }) => properties));
    flat.required = all.flatMap(({ required }) => asList(required));
    const implied = flat.items ? "array" : Object.keys(asMapping(flat.properties)).length > 0 ? "object" : undefined;
    flat.type = types.find((type) => type && type !== "null") ?? implied;
    this.#flat.set(schema, flat);
    return flat;
  }

  properties(schema: unknown): Mapping {
    return asMapping(this.flatten(schema).properties);
  }
}
