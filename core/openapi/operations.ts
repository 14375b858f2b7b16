import { asMapping, isMapping } from "../schema/where.ts";
import { asList, type Document, type Mapping } from "./document.ts";

const METHODS = ["get", "put", "post", "delete", "patch", "head", "options"];

export interface Parameter {
  name: string;
  in: string;
  required: boolean;
  description: string;
  schema: unknown;
  /** Whether a list comes as one value with commas. */
  isJoined: boolean;
  examples?: unknown[];
}

export interface Content {
  type: string;
  schema?: unknown;
  example?: unknown;
  /** That one and any others. */
  examples: unknown[];
}

export interface Operation {
  name: string;
  method: string;
  path: string;
  parameters: Parameter[];
  body?: { required: boolean; contents: Content[] };
  /** By status, or `default`. */
  responses: Record<string, Content | undefined>;
  /** The lowest status of success. */
  status: number;
}

/** Jira's spec, among others, gives a JSON example as text. */
function parsedExample(type: string, example: unknown): unknown {
  try {
    return type.includes("json") && typeof example === "string" && /^\s*[[{]/.test(example)
      ? JSON.parse(example)
      : example;
  } catch {
    return undefined;
  }
}

function examplesOf(document: Document, { example, examples }: Mapping): unknown[] {
  // Examples are not checked when the spec is read, so a reference among them may lead nowhere.
  const named = Object.values(asMapping(examples)).map((one) => {
    try {
      return document.follow(one).value;
    } catch {
      return undefined;
    }
  });
  return [example, ...named].filter((one) => one != null);
}

function contentsOf(document: Document, holder: Mapping): Content[] {
  if (holder.schema || holder.examples) {
    const examples = Object.values(asMapping(holder.examples ?? holder["x-examples"]));
    return [{ type: "application/json", schema: holder.schema, example: examples[0], examples }];
  }
  return Object.entries(asMapping(holder.content))
    .map(([type, media]) => {
      const examples = examplesOf(document, asMapping(media)).map((one) => parsedExample(type, one));
      return { type, schema: asMapping(media).schema, example: examples[0], examples };
    })
    .sort((a, b) => Number(b.type.includes("json")) - Number(a.type.includes("json")));
}

/** The shape that an example shows. */
function schemaOf(example: unknown): Mapping {
  if (Array.isArray(example)) return { type: "array", items: schemaOf(example[0]) };
  if (!isMapping(example)) return example === null || example === undefined ? {} : { type: typeof example, example };
  const properties = Object.fromEntries(Object.entries(example).map(([key, value]) => [key, schemaOf(value)]));
  return { type: "object", properties };
}

/** `statuses[]` may be repeated, though PagerDuty's spec gives the schema of one. */
function parameterSchema(document: Document, parameter: Mapping): unknown {
  const schema = parameter.schema ?? (parameter.type ? parameter : {});
  const isList = String(parameter.name).endsWith("[]") && document.flatten(schema).type !== "array";
  return isList ? { type: "array", items: schema } : schema;
}

/** Swagger 2 has the body among the parameters. */
function bodyOf(document: Document, operation: Mapping, parameters: Mapping[]): Operation["body"] {
  const holder = operation.requestBody
    ? document.follow(operation.requestBody)
    : parameters.find((one) => one.in === "body");
  if (holder) return { required: holder.required === true, contents: contentsOf(document, holder) };
  const fields = parameters.filter((one) => one.in === "formData");
  if (fields.length === 0) return undefined;
  const required = fields.flatMap((field) => (field.required ? [field.name] : []));
  const properties = Object.fromEntries(
    fields.map(({ name, required: _, ...schema }) => [name, schema.type === "file" ? {} : schema]),
  );
  const schema = { type: "object", properties, required };
  return {
    required: required.length > 0,
    contents: ["application/x-www-form-urlencoded", "multipart/form-data"].map((type) => ({
      type,
      schema,
      examples: [],
    })),
  };
}

export function operationsOf(document: Document): Operation[] {
  const paths = Object.entries(asMapping(document.root.paths)).filter(([path]) => path.startsWith("/"));
  return paths.flatMap(([path, written]) => {
    const item = document.follow(written);
    // Specs that are written by hand often show a record by an example alone.
    const hasRecords =
      item.post ||
      item.put ||
      item.patch ||
      path.endsWith("}") ||
      paths.some(([other]) => other.startsWith(`${path}/{`));
    const shaped = (content?: Content): Content | undefined =>
      hasRecords && content?.example && !content.schema ? { ...content, schema: schemaOf(content.example) } : content;
    return METHODS.filter((method) => item[method]).map((method) => {
      const operation = asMapping(item[method]);
      const given = [...asList(item.parameters), ...asList(operation.parameters)].map((one) => document.follow(one));
      const distinct = [...new Map(given.map((one) => [`${one.in} ${one.name}`, one])).values()];
      const responses = Object.entries(asMapping(operation.responses)).filter(([status]) => !status.startsWith("x-"));
      const success = responses
        .map(([status]) => status.replace(/xx/i, "00"))
        .filter((status) => /^[23]/.test(status))
        .sort()[0];
      return {
        name: String(operation.operationId ?? `${method}${path}`.replace(/\W+/g, "_").replace(/_$/, "")),
        method: method.toUpperCase(),
        path,
        parameters: distinct
          .filter((one) => ["path", "query", "header"].includes(String(one.in)))
          .map(({ required, ...one }) => ({
            name: String(one.name),
            in: String(one.in),
            required: required === true,
            description: String(one.description ?? ""),
            schema: parameterSchema(document, one),
            examples: examplesOf(document, one),
            isJoined: one.explode === false || (one.type === "array" && one.collectionFormat !== "multi"),
          })),
        body: bodyOf(document, operation, distinct),
        responses: Object.fromEntries(
          responses.map(([status, reply]) => [
            status.replace(/^2xx/i, "200"),
            shaped(contentsOf(document, document.follow(reply))[0]),
          ]),
        ),
        status: Number(success ?? 200),
      };
    });
  });
}

export function successOf({ responses, status }: Operation): Content | undefined {
  return status in responses ? responses[status] : responses.default;
}
