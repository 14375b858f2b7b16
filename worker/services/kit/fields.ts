import { z } from "zod";
import type { Fields } from "../../../core/preflight/finding.ts";

/** Fields that can hold any value. */
export function anyValue(names: string[]): Fields {
  return Object.fromEntries(names.map((name) => [name, null]));
}

/** The fields of a type. The compiler refuses a list that lacks one, or has one too many. */
export function fieldsOf<Item>(fields: Record<keyof Item, Fields[string]>): Fields {
  return fields;
}

/** The fields of a shape, with the values of each that is an enumeration. */
export function fieldsOfShape({ shape }: z.ZodObject): Fields {
  const valuesOf = (field: unknown): Fields[string] => {
    if (field instanceof z.ZodOptional) return valuesOf(field.unwrap());
    return field instanceof z.ZodEnum ? field.options.map(String) : null;
  };
  return Object.fromEntries(Object.entries(shape).map(([name, field]) => [name, valuesOf(field)]));
}
