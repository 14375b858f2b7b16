import type { Api } from "../../../core/openapi/api.ts";
import type { Mapping } from "../../../core/openapi/document.ts";
import type { Operation } from "../../../core/openapi/operations.ts";
import { asMapping } from "../../../core/schema/where.ts";
import { ServiceError, Unsupported } from "../kit/errors.ts";
import { bodyText, formFields, type ServiceRequest } from "../kit/request.ts";
import { typed, whyInvalid } from "./validate.ts";

export interface ApiRequest {
  operation: Operation;
  path: Mapping;
  query: Mapping;
  body?: unknown;
  /** Why the body could not be read. */
  fault?: ServiceError;
}

/** A value beside a record that cannot be a part of it, such as `notify: true`. */
export const isOption = (value: unknown): boolean =>
  value === null || typeof value === "boolean" || /^(\{\}|\[\])$/.test(JSON.stringify(value));

function fit(template: string, path: string): Record<string, string> | undefined {
  const [wanted, given] = [template, path].map((one) => one.split("/").filter(Boolean)) as [string[], string[]];
  if (wanted.length !== given.length) return undefined;
  const values: Record<string, string> = {};
  const fits = wanted.every((segment, at) => {
    const text = new URLSearchParams(`v=${given[at]?.replace(/[+&]/g, encodeURIComponent)}`).get("v") ?? "";
    const [, before = "", name, after = ""] = /^([^{]*)\{([^}]+)\}(.*)$/.exec(segment) ?? [];
    if (!name) return segment === text;
    values[name] = text.slice(before.length, text.length - after.length);
    return text.startsWith(before) && text.endsWith(after) && values[name] !== "";
  });
  return fits ? values : undefined;
}

/** Finds the operation, the most literal path first, and reads its arguments. */
export async function readRequest({ document, bases, roles }: Api, c: ServiceRequest): Promise<ApiRequest | undefined> {
  const url = new URL(c.req.url);
  const paths = bases
    .filter((base) => `${url.pathname}/`.startsWith(`${base}/`))
    .map((base) => url.pathname.slice(base.length));
  const literal = ({ path }: Operation): number => path.replace(/\{[^}]*\}/g, "").length;
  const [match] = [...roles.keys()]
    .filter(({ method }) => method === c.req.raw.method)
    .flatMap((operation) =>
      paths.flatMap((path) => [fit(operation.path, path)].flatMap((values) => (values ? { operation, values } : []))),
    )
    .sort((a, b) => literal(b.operation) - literal(a.operation));
  if (!match) return undefined;
  const { operation, values } = match;
  const declared = (place: string, name: string): Operation["parameters"][number] | undefined =>
    operation.parameters.find((one) => one.in === place && one.name.replace(/\[\]$/, "") === name.replace(/\[\]$/, ""));
  const path = Object.fromEntries(
    Object.entries(values).map(([name, text]) => [name, typed(document, declared("path", name)?.schema, [text])]),
  );
  const query = Object.fromEntries(
    [...url.searchParams.keys()].map((name) => {
      const parameter = declared("query", name);
      return [
        parameter?.name ?? name,
        typed(document, parameter?.schema, url.searchParams.getAll(name), parameter?.isJoined),
      ];
    }),
  );
  const request = { operation, path, query };
  if (c.env.body.length === 0) return request;

  const type = (c.req.header("content-type") ?? "").split(";")[0]?.trim().toLowerCase() ?? "";
  const contents = operation.body?.contents ?? [];
  const isJson = type.includes("json");
  const content = contents.find(
    (one) => one.type.startsWith(type || "?") || one.type.includes("*") || (isJson && one.type.includes("json")),
  );
  if (contents.length > 0 && !content)
    return {
      ...request,
      fault: new ServiceError(415, `The body must be ${contents.map((one) => one.type).join(" or ")}.`),
    };
  try {
    if (isJson) return { ...request, body: JSON.parse(bodyText(c)) };
    if (!type.includes("form")) return { ...request, body: bodyText(c) };
    const fields = Map.groupBy(await formFields(c), ([name]) => name.replace(/\[\]$/, ""));
    const schemas = document.properties(content?.schema);
    return {
      ...request,
      body: Object.fromEntries(
        [...fields].map(([name, pairs]) => [
          name,
          typed(
            document,
            schemas[name],
            pairs.map(([, text]) => text),
          ),
        ]),
      ),
    };
  } catch {
    return { ...request, fault: new ServiceError(400, `The body is not valid ${type}.`) };
  }
}

export function requireValid(
  { document, keyParameters }: Api,
  { operation, path, query, body, fault }: ApiRequest,
  c: ServiceRequest,
): void {
  if (fault) throw fault;
  if (c.req.header("x-http-method-override")) throw new Unsupported("the X-HTTP-Method-Override header");
  const refuse = (message: string): ServiceError =>
    new ServiceError("422" in operation.responses && !("400" in operation.responses) ? 422 : 400, message);
  for (const { name, in: place, required, schema, examples = [] } of operation.parameters) {
    // OpenAPI says to ignore these where a spec has them as parameters.
    if (place === "header" && /^(accept|content-type|authorization)$/i.test(name)) continue;
    const header = place === "header" ? c.req.header(name) : undefined;
    const value =
      place === "header"
        ? header && typed(document, schema, [header], true)
        : asMapping(place === "path" ? path : query)[name];
    if (value === undefined && required) throw refuse(`The ${place} parameter ${name} is required.`);
    const isShown = examples.some((example) => String(example) === String(value));
    const why = value === undefined || isShown ? undefined : whyInvalid(document, schema, value);
    if (why) throw refuse(`The ${place} parameter ${name} is not valid: ${why.message}`);
  }
  const stray = Object.keys(query).find(
    (name) =>
      !keyParameters.includes(name) && !operation.parameters.some((one) => one.in === "query" && one.name === name),
  );
  if (stray) throw new Unsupported(`the query parameter "${stray}", which the spec does not give ${operation.name}`);
  if (body === undefined && operation.body?.required) throw refuse("The request needs a body.");
  const isForm = c.req.header("content-type")?.includes("form");
  if (isForm && Object.keys(asMapping(body)).some((name) => name.includes("[")))
    throw new Unsupported("nested fields in a form");
  const { schema, examples } =
    operation.body?.contents.find(({ type }) => type.includes(isForm ? "form" : "json")) ?? {};
  const why = body === undefined ? undefined : whyInvalid(document, schema, body, { examples });
  if (why) throw refuse(`${["body", ...why.path].join(".")}: ${why.message}`);
}
