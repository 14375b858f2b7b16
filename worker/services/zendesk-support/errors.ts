import { ServiceError } from "../kit/errors.ts";
import type { Id, Json } from "./entities.ts";

export class ZendeskError extends ServiceError {
  readonly body: Json;
  /** The field at fault in a record that is not valid. */
  field?: string;

  constructor(status: number, error: string, description: string, more?: Json) {
    super(status, description);
    this.body = { error, description, ...more };
  }
}

export const notFound = (): ZendeskError => new ZendeskError(404, "RecordNotFound", "Not found");

/** Makes Zendesk's other form of error, which it uses when it rejects the request itself and not a record. */
export function requestError(status: number, title: string, message: string): ZendeskError {
  return new ZendeskError(status, title, message, { error: { title, message }, description: undefined });
}

export const badParameter = (message: string): ZendeskError => requestError(400, "Invalid attribute", message);

export function invalid(field: string, description: string, error = "InvalidValue"): ZendeskError {
  const more = { description: "Record validation errors", details: { [field]: [{ description, error }] } };
  return Object.assign(new ZendeskError(422, "RecordInvalid", description, more), { field });
}

/** Names every field that stands in the way of solving a ticket, so that a client can fill them all in. */
export function unsolvable(fields: { id: Id; title: string; type: string }[]): ZendeskError {
  const base = fields.map(({ id, title, type }) => ({
    description: `${title}: is required when solving a ticket`,
    error: null,
    ticket_field_id: id,
    ticket_field_type: `Field${type[0]?.toUpperCase()}${type.slice(1)}`,
  }));
  const error = invalid("base", base.map(({ description }) => description).join("; "));
  error.body.details = { base };
  return error;
}
