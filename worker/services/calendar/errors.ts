import type { z } from "zod";
import { GoogleError } from "../kit/google/errors.ts";

export const notFound = (): GoogleError => new GoogleError(404, "notFound", "Not Found");

export const invalid = (message: string, ...path: PropertyKey[]): GoogleError =>
  new GoogleError(400, "invalid", message, path);

export const required = (message: string, ...path: PropertyKey[]): GoogleError =>
  new GoogleError(400, "required", message, path);

export const emptyRange = (): GoogleError =>
  new GoogleError(400, "timeRangeEmpty", "The specified time range is empty.", ["end"]);

export function parseBody<Shape extends z.ZodType>(shape: Shape, body: unknown): z.output<Shape> {
  const parsed = shape.safeParse(body);
  if (parsed.success) return parsed.data;
  const { path = [], message } = parsed.error.issues[0] ?? {};
  if (path[0] === "attendees" && path[2] === "email") throw invalid("Invalid attendee email.", ...path);
  throw invalid(`Invalid value for ${path.join(".") || "the request"}: ${message}`, ...path);
}
