import { ElasticError, illegalArgument, ShardFailure, Unsupported } from "../errors.ts";
import { type Field, findField, type Mapping } from "../mapping/mapping.ts";
import type { Index } from "../store/catalog.ts";
import type { Settings } from "../store/settings.ts";

/** What a request is lowered against: one index, at one moment. */
export interface Scope {
  index: string;
  aliases?: string[];
  mapping: Mapping;
  now: number;
  /** Read a limit from them with `limitOf`. */
  settings?: Settings;
}

export function scopeOf({ name, aliases, mapping, settings }: Index, now: number): Scope {
  return { index: name, aliases, mapping, settings, now };
}

/** Lowers a part of a request for each index. Mistakes in its form are found first, with no mapping. */
export function lowerForEach<T>(scopes: Scope[], lower: (scope: Scope) => T): T[] {
  lower({ index: "", mapping: new Map(), now: 0 });
  return scopes.map((scope) => onShard(scope, () => lower(scope)));
}

export function onShard<T>({ index }: Scope, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof ElasticError && !(error instanceof Unsupported) ? new ShardFailure(index, error) : error;
  }
}

/** A field to sort or aggregate by, which needs its whole values. */
export function findWholeField({ mapping, index }: Scope, name: string): Field | undefined {
  const field = findField(mapping, name);
  if (name === "_id" && index) {
    throw illegalArgument(
      "Fielddata access on the _id field is disallowed, you can re-enable it by updating the dynamic cluster setting: indices.id_field_data.enabled",
    );
  }
  if (field?.analysed && !field.aggregatable) {
    throw illegalArgument(
      `Fielddata is disabled on [${name}] in [${index}]. Text fields are not optimised for operations that require per-document field data like aggregations and sorting, so these operations are disabled by default. Please use a keyword field instead.`,
    );
  }
  if (field && !field.aggregatable) {
    throw illegalArgument(
      `Can't load fielddata on [${name}] because fielddata is unsupported on fields of type [${field.definition.type}]. Use doc values instead.`,
    );
  }
  return field;
}

/** Merging would compare a number with a string, or a date with a count. */
export function refuseMixedKinds(fields: (Field | undefined)[]): void {
  const mapped = fields.filter((field) => field !== undefined);
  if (new Set(mapped.map(({ kind }) => (kind === "float" ? "integer" : kind))).size > 1) {
    throw new Unsupported(`sorting or aggregating by [${mapped[0]?.name}] over indices that give it different types`);
  }
}
