import type { ServiceRequest } from "./request.ts";

/** A `repeated` parameter is a list, sent as `label=a&label=b`. */
export type ParameterType = "boolean" | "integer" | "repeated" | "string";

/**
 * Reads the query with its values typed, so that a check can say `limit: 5` and not `limit: "5"`. Empty parameters and
 * `ignored` ones are left out.
 */
export function typedQuery(
  c: ServiceRequest,
  convert: (name: string, values: string[]) => unknown,
  ignored: string[] = [],
): Record<string, unknown> {
  const entries = Object.entries(c.req.queries()).flatMap(([name, values = []]) =>
    values[0] && !ignored.includes(name) ? [[name, convert(name, values)]] : [],
  );
  return Object.fromEntries(entries);
}

/** Converts a parameter to its type. A value that does not fit stays text, so that the trace shows what was sent. */
export function asType(type: ParameterType, values: string[]): unknown {
  const [text = ""] = values;
  if (type === "repeated") return values;
  if (type === "boolean" && /^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  return type === "integer" && /^-?\d+$/.test(text) ? Number(text) : text;
}
