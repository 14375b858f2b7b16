import type { z } from "zod";
import { isMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";
import type { Json } from "./entities.ts";
import { badParameter, invalid, ZendeskError } from "./errors.ts";

const missing = (name: string): ZendeskError =>
  new ZendeskError(400, "ParameterMissing", `Parameter ${name} is required`);

/** The record that a body wraps in its kind's name. */
export function unwrap(body: Json, name: string): Json {
  const record = body[name];
  if (!isMapping(record)) throw missing(name);
  return record;
}

export function unwrapMany(body: Json, name: string): Json[] {
  const records = body[name];
  if (!Array.isArray(records) || !records.every(isMapping)) throw missing(name);
  if (records.length > 100) throw badParameter(`No more than 100 ${name} may be sent at once`);
  return records;
}

/** `readOnly` are fields that Zendesk shows and ignores when a client sends them back. */
export function readInput<Shape extends z.ZodObject>(shape: Shape, given: Json, readOnly: string): z.output<Shape> {
  const known = [...Object.keys(shape.shape), ...`id url created_at updated_at ${readOnly}`.trim().split(/\s+/)];
  const isBlank = (value: unknown): boolean => value === null || (Array.isArray(value) && value.length === 0);
  const stray = Object.keys(given).find((field) => !known.includes(field) && !isBlank(given[field]));
  if (stray) throw new Unsupported(`the field "${stray}"`);
  const parsed = shape.safeParse(given);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  const field = String(issue?.path[0]);
  throw invalid(field, `${field[0]?.toUpperCase()}${field.slice(1)}: is invalid (${issue?.message})`);
}
