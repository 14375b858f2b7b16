import { asList, type Document, type Mapping } from "../../../core/openapi/document.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";

const DEPTH = 5;

export const STAMPED = /^(date_?)?(created?|updated?|modified|last_?(modified|updated))(_?(at|on|time|date))?$/i;

function textFor({ format, minLength }: Mapping, now: Date): string {
  const byFormat: Record<string, string> = {
    "date-time": now.toISOString(),
    date: now.toISOString().slice(0, 10),
    email: "user@example.com",
    uri: "https://example.com/",
    url: "https://example.com/",
    uuid: "00000000-0000-4000-8000-000000000000",
  };
  return byFormat[String(format)] ?? "string".padEnd(Number(minLength ?? 0), "x");
}

/** A value that fits a schema, from its examples where it has them. */
export function sample(document: Document, written: unknown, now: Date, depth = 0): unknown {
  const schema = document.flatten(written);
  const given = [schema.const, schema.example, asList(schema.examples)[0], schema.default, asList(schema.enum)[0]].find(
    (one) => one !== undefined,
  );
  if (given !== undefined) return given;
  if (schema.type === "string") return textFor(schema, now);
  if (schema.type === "integer" || schema.type === "number") {
    const least = typeof schema.exclusiveMinimum === "number" ? schema.exclusiveMinimum : Number(schema.minimum ?? 0);
    return Math.min(
      least + (schema.exclusiveMinimum === undefined || schema.exclusiveMinimum === false ? 0 : 1),
      Number(schema.maximum ?? Number.POSITIVE_INFINITY),
    );
  }
  if (schema.type === "boolean") return false;
  if (schema.type === "array") return depth < 3 ? [sample(document, schema.items, now, depth + 1)] : [];
  const fields = Object.entries(asMapping(schema.properties)).filter(
    ([key, field]) =>
      depth < (asList(schema.required).includes(key) ? DEPTH * 2 : 3) && !document.flatten(field).writeOnly,
  );
  return Object.fromEntries(fields.map(([key, field]) => [key, sample(document, field, now, depth + 1)]));
}

export function stamp(document: Document, schema: unknown, now: Date): string | number {
  const flat = document.flatten(schema);
  if (flat.type === "integer" || flat.type === "number")
    return Math.floor(now.getTime() / (Number(flat.example) > 1e11 ? 1 : 1000));
  return now.toISOString().slice(0, flat.format === "date" ? 10 : undefined);
}

/**
 * Fills in a partial record: what is required, read-only or has a default, its times, and its lists and states.
 * Other optional fields stay out, since an example of `deleted_at` or `discount` would say what nobody wrote.
 */
export function complete(document: Document, written: unknown, record: Mapping, now: Date, depth = 0): Mapping {
  const schema = document.flatten(written);
  const whole = { ...record };
  for (const [key, field] of Object.entries(asMapping(schema.properties))) {
    const flat = document.flatten(field);
    const value = whole[key];
    const isRequired = asList(schema.required).includes(key);
    if (isMapping(value)) whole[key] = complete(document, field, value, now, depth + 1);
    else if (value !== undefined || flat.writeOnly) continue;
    else if (flat.default !== undefined) whole[key] = flat.default;
    else if (STAMPED.test(key) && flat.type !== "boolean") whole[key] = stamp(document, field, now);
    else if (flat.nullable) whole[key] = null;
    else if (flat.type === "array" && !flat.minItems) whole[key] = [];
    else if (flat.type === "object") {
      if (isRequired && depth < DEPTH) whole[key] = complete(document, field, {}, now, depth + 1);
    } else if (flat.enum && (isRequired || /^(status|state|type|object|kind)$/.test(key)))
      whole[key] = asList(flat.enum)[0];
    else if (isRequired || (flat.readOnly && flat.format !== "date-time")) whole[key] = sample(document, field, now);
  }
  return whole;
}
