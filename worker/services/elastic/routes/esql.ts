import { isObject, type JsonObject, type Leaf, parseExact, textOf } from "../../../http/exact-json.ts";
import { ElasticError, illegalArgument, Unsupported, validationError } from "../errors.ts";
import { execute, type Result } from "../esql/execute.ts";
import { csvOf, jsonOf, tsvOf, txtOf } from "../esql/formats.ts";
import { parseQuery } from "../esql/parse.ts";
import type { Parameters } from "../esql/parse-expression.ts";
import { numberFrom, type Typed } from "../esql/values.ts";
import { readObject, toBoolean, toList, toText } from "../input.ts";
import type { ElasticRequest, Operation, Reply } from "./operation.ts";

const BODY = { served: "query params filter columnar locale profile", unserved: "pragma accept_pragma_risks tables" };
const TEXT_FORMATS = new Map([
  ["csv", "text/csv"],
  ["tsv", "text/tab-separated-values"],
  ["txt", "text/plain"],
]);

const malformed = (reason: string): ElasticError => new ElasticError(400, "x_content_parse_exception", reason);

function literalOf(value: unknown): Typed {
  if (value === null) return { type: "null", value };
  if (typeof value === "string" || typeof value === "boolean")
    return { type: typeof value === "string" ? "keyword" : "boolean", value };
  const number = isObject(value) || Array.isArray(value) ? undefined : numberFrom(textOf(value as Leaf));
  if (!number) throw malformed(`Failed to parse params: ${JSON.stringify(value)} is not supported as a parameter`);
  return number;
}

function readParameters(given: unknown): Parameters {
  const parameters = toList(given).map((item) => {
    if (!isObject(item)) return { literal: literalOf(item) };
    const [[name, value] = [], other] = Object.entries(item);
    if (name === undefined || other)
      throw malformed("Failed to parse params: a named parameter must be one key and its value");
    return { name, literal: literalOf(value) };
  });
  if (new Set(parameters.map((parameter) => "name" in parameter)).size > 1) {
    throw malformed("Failed to parse params: Params cannot contain both named and unnamed parameters");
  }
  return parameters;
}

function formatOf({ parameters, accept }: ElasticRequest): string {
  const format = parameters.format ?? [...TEXT_FORMATS].find(([, type]) => accept.startsWith(type))?.[0] ?? "json";
  if (/^(yaml|cbor|smile|arrow)$/.test(format) || (!parameters.format && /yaml|cbor|smile|arrow/.test(accept))) {
    throw new Unsupported("ES|QL formats other than json, csv, tsv and txt");
  }
  if (format !== "json" && !TEXT_FORMATS.has(format))
    throw illegalArgument(`Invalid request content type: format=[${format}]`);
  return format;
}

function textReply(result: Result, format: string, { parameters, accept }: ElasticRequest): string {
  if (format !== "csv") return format === "tsv" ? tsvOf(result) : txtOf(result);
  const { delimiter = "," } = parameters;
  if (!/^[^"\r\n\t]$/.test(delimiter))
    throw illegalArgument(`invalid delimiter [${delimiter}] specified for the CSV format`);
  return csvOf(result, delimiter, parameters.header !== "absent" && !/header=absent/.test(accept));
}

async function query(request: ElasticRequest): Promise<Reply> {
  const body = readObject(request.body ?? {}, "esql/query", BODY, (key) =>
    malformed(`[esql/query] unknown field [${key}]`),
  );
  if (!body.query) throw validationError("[query] is required");
  if (toBoolean(body.profile)) throw new Unsupported("[profile] in ES|QL");
  if (body.locale !== undefined && !/^en([-_]US)?$/i.test(String(body.locale)))
    throw new Unsupported(`the locale [${body.locale}] in ES|QL`);
  const format = formatOf(request);
  const columnar = toBoolean(body.columnar);
  if (columnar && format !== "json")
    throw illegalArgument(
      "Invalid use of [columnar] argument: cannot be used in combination with [txt, csv, tsv] formats",
    );

  // Read again, so that 1.0 stays a double and a long keeps its digits.
  const parameters = readParameters((parseExact(request.text) as JsonObject).params);
  const result = await execute(parseQuery(toText(body.query, "query"), parameters), body.filter, request.context);
  const quoted = (warning: string): string =>
    warning.replace(/["\\]/g, "\\$&").replace(/[^ -~]+/g, (text) => encodeURIComponent(text.toWellFormed()));
  const warning = result.warnings.map((one) => `299 Elasticsearch-8.15.0 "${quoted(one.slice(0, 300))}"`).join(", ");
  const headers: Record<string, string> = warning ? { warning } : {};
  if (format === "json")
    return { headers, body: jsonOf(result, { columnar, dropNulls: toBoolean(request.parameters.drop_null_columns) }) };
  return {
    text: textReply(result, format, request),
    headers: { ...headers, "content-type": `${TEXT_FORMATS.get(format)}; charset=utf-8` },
  };
}

export const ESQL_OPERATIONS: Operation[] = [
  {
    name: "esql.query",
    routes: ["POST /_query"],
    parameters: { served: "format delimiter header drop_null_columns" },
    serve: query,
  },
];
