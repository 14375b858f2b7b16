import { messageOf } from "../../core/schema/error.ts";
import { isObject, type JsonObject, parseExact } from "../http/exact-json.ts";
import { badFile, type Row } from "./source.ts";

export type JsonRow = Row & { fields: JsonObject };

export function parseObject(file: string, line: number, text: string): JsonObject {
  let value: unknown;
  try {
    value = parseExact(text);
  } catch (error) {
    throw badFile(file, line, `expected one JSON object for each event: ${messageOf(error).replace(/\s+/g, " ")}`);
  }
  if (!isObject(value)) throw badFile(file, line, "expected one JSON object for each event");
  return value;
}

/** Where an object, a hit or a bulk action says that its document belongs. */
export function placeOf({ _id, _index }: JsonObject): Pick<Row, "id" | "index"> {
  const [id, index] = [_id, _index].map(
    (value) => (typeof value === "string" ? value : JSON.stringify(value ?? undefined)) || undefined,
  );
  return { id, index };
}

/** The event that an object holds: itself, or the document of a hit as searches and elasticdump write them. */
export function eventOf(line: number, value: JsonObject): JsonRow {
  if (!("_id" in value || "_index" in value || "_source" in value)) return { line, fields: value };
  const { _id, _index, ...rest } = value;
  if (isObject(rest._source)) return { line, ...placeOf(value), fields: rest._source };
  if (!isObject(rest.fields) || !("_score" in rest)) return { line, ...placeOf(value), fields: rest };
  // Kibana asks for `fields` in place of `_source`: every value is in a list, and keyword twins are there too.
  const given = rest.fields;
  const fields = Object.entries(given)
    .filter(([name]) => !(name.endsWith(".keyword") && name.slice(0, -".keyword".length) in given))
    .map(([name, values]) => [name, Array.isArray(values) && values.length === 1 ? values[0] : values]);
  return { line, ...placeOf(value), fields: Object.fromEntries(fields) };
}

export function toEvent(file: string, line: number, text: string): JsonRow {
  return eventOf(line, parseObject(file, line, text));
}
