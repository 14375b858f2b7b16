import { Validator } from "@cfworker/json-schema";
import { z } from "zod";
import { asFormat } from "../../core/schema/pattern-format.ts";
import { isMapping } from "../../core/schema/where.ts";

/** An entity's JSON Schema, with its patterns run on the engine that cannot hang. */
export function eventSchema(schema: Record<string, unknown>): z.ZodType {
  const safe = JSON.parse(JSON.stringify(schema), (_, part) => {
    if (!isMapping(part) || typeof part.pattern !== "string") return part;
    const { pattern, ...rest } = part;
    return { ...rest, allOf: [part.allOf ?? [], asFormat(pattern)].flat() };
  });
  const validator = new Validator(safe, "2019-09");
  return z.unknown().superRefine((event, context) => {
    const cause = validator.validate(event).errors.at(-1);
    if (cause)
      context.addIssue({ code: "custom", path: cause.instanceLocation.split("/").slice(1), message: cause.error });
  });
}
