import { type OutputUnit, type Schema, Validator } from "@cfworker/json-schema";
import { asList, type Document, type Mapping } from "../../../core/openapi/document.ts";
import { asFormat } from "../../../core/schema/pattern-format.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";

const COPIED =
  "type enum const format minimum maximum multipleOf minLength maxLength minItems maxItems uniqueItems minProperties maxProperties".split(
    " ",
  );
const validators = new WeakMap<object, Validator>();

/** OpenAPI's dialects as plain JSON Schema, for a request: read-only fields are never required. */
function convert(document: Document, root: unknown): Schema {
  const names = new Map<object, string>();
  const $defs: Mapping = {};
  function refer(written: unknown): unknown {
    if (typeof written === "boolean") return written;
    const schema = document.follow(written);
    if (!names.has(schema)) {
      const name = `s${names.size}`;
      names.set(schema, name);
      $defs[name] = translate(schema);
    }
    const rules = { $ref: `#/$defs/${names.get(schema)}` };
    // A value that the spec itself gives is valid, even if it breaks the spec's rules.
    const shown = [schema.example, schema.default, ...asList(schema.examples)].filter((one) => one !== undefined);
    const reference = shown.length > 0 ? { if: { enum: shown }, else: rules } : rules;
    return schema.nullable || schema["x-nullable"] || asMapping(written).nullable
      ? { if: { type: "null" }, else: reference }
      : reference;
  }
  function translate(schema: Mapping): Mapping {
    const out: Mapping = Object.fromEntries(COPIED.flatMap((key) => (key in schema ? [[key, schema[key]]] : [])));
    // JSON Schema does not define this format, and the validator's version of it rejects URLs that services accept.
    if (out.format === "url") delete out.format;
    // Jira, for one, wants an offset with no colon.
    if (out.format === "date-time") {
      Object.assign(out, { if: { pattern: "^[\\d-]{10}T[\\d:.]+[+-]\\d{4}$" }, else: { format: out.format } });
      delete out.format;
    }
    for (const [key, bound] of [
      ["exclusiveMinimum", "minimum"],
      ["exclusiveMaximum", "maximum"],
    ] as const) {
      if (schema[key] === true || typeof schema[key] === "number")
        out[key] = schema[key] === true ? schema[bound] : schema[key];
    }
    for (const key of ["items", "not", "additionalProperties"]) if (key in schema) out[key] = refer(schema[key]);
    // Specs put the values that a list's items may have on the list itself.
    if (schema.type === "array" && schema.enum && !asList(schema.enum).some(Array.isArray)) {
      out.items = { allOf: [out.items ?? true, { enum: schema.enum }] };
      delete out.enum;
    }
    // Specs write `oneOf` for alternatives that overlap, and leave the choice to a discriminator.
    const options = schema.oneOf ?? schema.anyOf;
    if (options) out.anyOf = asList(options).map(refer);
    // Next to alternatives, this keyword would forbid all of their properties, which no spec intends.
    if (options) delete out.additionalProperties;
    out.allOf = [
      ...asList(schema.allOf).map(refer),
      ...(typeof schema.pattern === "string" ? [asFormat(schema.pattern)] : []),
    ];
    if (schema.properties)
      out.properties = Object.fromEntries(
        Object.entries(asMapping(schema.properties)).map(([key, inner]) => [key, refer(inner)]),
      );
    const fields = document.properties(schema);
    const isReadOnly = (field: unknown): boolean =>
      Boolean(asMapping(field).readOnly ?? document.flatten(field).readOnly);
    out.required = asList(schema.required).filter((key) => !isReadOnly(fields[String(key)]));
    return out;
  }
  return { ...asMapping(refer(root)), $defs } as Schema;
}

/** What is wrong with a value, if anything is. `ignoreMissing` suits a partial record. A rule that `examples` break is waived. */
export function whyInvalid(
  document: Document,
  schema: unknown,
  value: unknown,
  { ignoreMissing = false, examples = [] }: { ignoreMissing?: boolean; examples?: unknown[] } = {},
): { path: string[]; message: string } | undefined {
  if (!isMapping(schema)) return undefined;
  const validator = validators.get(schema) ?? new Validator(convert(document, schema), "2019-09", false);
  validators.set(schema, validator);
  const causesOf = (one: unknown): OutputUnit[] =>
    validator
      .validate(one)
      .errors.filter(({ keyword }) => !/^(\$ref|properties|items|allOf|anyOf|if|additionalProperties)$/.test(keyword));
  const ruleOf = ({ instanceLocation, error }: OutputUnit): string =>
    `${instanceLocation.replace(/\/\d+/g, "")} ${error}`;
  const causes = causesOf(value).filter(({ keyword }) => !ignoreMissing || keyword !== "required");
  const shown = causes.length > 0 ? examples.filter((one) => one !== undefined) : [];
  const waived = new Set(shown.flatMap(causesOf).map(ruleOf));
  const cause = causes.find((one) => !waived.has(ruleOf(one)));
  if (!cause) return undefined;
  const path = cause.instanceLocation.split("/").slice(1).map(decodeURIComponent);
  return { path, message: cause.keyword === "false" ? "is not a known property." : cause.error };
}

/** The value that a text in a URL or a form stands for. What cannot be read stays text, for validation to refuse. */
export function typed(document: Document, schema: unknown, texts: string[], isJoined = false): unknown {
  const { type, items } = document.flatten(schema);
  const text = texts.at(-1) ?? "";
  if (type === "array")
    return texts.flatMap((one) => (isJoined ? one.split(",") : one)).map((one) => typed(document, items, [one]));
  if (type === "integer" || type === "number") return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
  if (type === "boolean" && /^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  return texts.length > 1 ? texts : text;
}
