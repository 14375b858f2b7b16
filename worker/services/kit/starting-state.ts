import type { z } from "zod";
import { didYouMean, nearest } from "../../../core/schema/suggest.ts";
import type { ServiceRecord } from "../../../core/schema/trace.ts";

/** Where in a service's `state` something is: `["charges", 0, "customer"]`. */
export type Place = PropertyKey[];

/** A starting record that cannot be used. It stops a run before it starts, and is shown with its file and line. */
export class StateMistake extends Error {
  readonly place: Place;

  constructor(place: Place, message: string) {
    super(message);
    this.place = place;
  }
}

export function parseRecord<Shape extends z.ZodType>(shape: Shape, record: unknown, place: Place): z.output<Shape> {
  const parsed = shape.safeParse(record);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new StateMistake([...place, ...(issue?.path ?? [])], issue?.message ?? "is not a valid record");
}

/** Refuses a field that the real service's records do not have, since the agent would never look at it. */
export function requireFields(record: ServiceRecord, known: string[], place: Place): void {
  const stray = Object.keys(record).find((field) => !known.includes(field));
  if (stray)
    throw new StateMistake([...place, stray], `is not a field of ${String(place[0])}${didYouMean(stray, known)}`);
}

/** A reference to a record that is not there. */
export function dangling(place: Place, id: unknown, collection: string, ids: unknown[]): StateMistake {
  const meant = nearest(String(id), ids.map(String));
  const hint = meant ? `; did you mean "${meant}"?` : "";
  return new StateMistake(place, `there is no ${JSON.stringify(id)} in ${collection}${hint}`);
}
