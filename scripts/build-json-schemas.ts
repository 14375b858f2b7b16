import { mkdirSync, writeFileSync } from "node:fs";
import { z } from "zod";
import { Target } from "../core/schema/config.ts";
import { Scenario } from "../core/schema/scenario.ts";
import { isMapping } from "../core/schema/where.ts";

type Schema = Record<string, unknown>;

/** Other spellings that the readers fold, by a key of the mapping that they may stand in. */
const ALSO: Record<string, string[]> = {
  scenario_id: ["id", "name", "personas", "context", "success_criteria"],
  egress: ["persona", "version"],
  channels: ["modality"],
  agent_inbox: ["email_address"],
  objectives: ["description"],
  replies: ["reply", "response", "responses", "sequence", "status", "headers", "body", "url"],
  probability: ["url"],
};
/** Fields with so many short forms that only the readers can judge them. */
const FREE = [
  "objectives",
  "assertions",
  "stubs",
  "now",
  "init",
  "environment",
  "config",
  "done_data",
  "judge",
  "proceed",
  "succeed",
  "fail",
  "path",
];

/**
 * The canonical shapes, loosened to what people may write: text for any value (a short form, or `${name}`), one item
 * for a list, and anything left out. What remains for an editor is completion, and a mark on a misspelt key.
 */
function loosen(schema: unknown): unknown {
  if (!isMapping(schema) || schema.$ref) return schema;
  const { required: _, oneOf, anyOf = oneOf, items, properties, additionalProperties: others, ...rest } = schema;
  if (Array.isArray(anyOf)) return { ...rest, anyOf: anyOf.map(loosen) };
  if (schema.enum || schema.const !== undefined)
    return { anyOf: [rest, { type: "string", pattern: "\\$\\{|[A-Z]" }, { type: "boolean" }] };
  const plain = { type: ["string", "number", "boolean", "null"] };
  if (schema.type === "array") return { anyOf: [{ type: "array", items: loosen(items) }, loosen(items)] };
  if (schema.type !== "object") return schema.type ? { ...plain, default: schema.default } : schema;
  const own = Object.entries(isMapping(properties) ? properties : {});
  const listed = Object.fromEntries([
    ...own.flatMap(([key]) => ALSO[key] ?? []).map((key) => [key, {}]),
    ...own.map(([key, inner]) => [key, FREE.includes(key) ? { anyOf: [loosen(inner), {}] } : loosen(inner)]),
  ]);
  const mapping = {
    type: "object",
    properties: listed,
    patternProperties: { "^x-": {} },
    additionalProperties: loosen(others),
  };
  // An `expect` may be a list of blocks, and a script's step may hold several.
  const isStep = own.length === 1 && others === false;
  return {
    anyOf: [
      isStep ? { ...mapping, additionalProperties: true } : mapping,
      plain,
      ...("output_contains" in listed ? [{ type: "array", items: mapping }] : []),
    ],
  };
}

function fileFor(title: string, shape: z.ZodType, around: (one: Schema) => Schema[]): string {
  const {
    $schema,
    definitions = {},
    ...root
  } = z.toJSONSchema(shape, { io: "input", target: "draft-7", unrepresentable: "any" }) as Schema;
  const all = Object.entries({ ...(definitions as Schema), root: Array.isArray(root.allOf) ? root.allOf[0] : root });
  const loosened = Object.fromEntries(all.map(([name, schema]) => [name, loosen(schema)]));
  return JSON.stringify({ $schema, title, anyOf: around({ $ref: "#/definitions/root" }), definitions: loosened });
}

/** Writes dist/schemas, for editors. */
export function buildJsonSchemas(): void {
  mkdirSync("dist/schemas", { recursive: true });
  const named = (one: Schema): Schema => ({
    type: "object",
    not: { anyOf: ["agent", "actor", "services"].map((key) => ({ required: [key] })) },
    patternProperties: { "^x-": {} },
    additionalProperties: one,
  });
  writeFileSync(
    "dist/schemas/config.json",
    fileFor("Soundstage config", Target, (one) => [one, named(one)]),
  );
  const list = (one: Schema): Schema => ({ type: "array", items: one });
  const listed = (one: Schema): Schema => ({
    type: "object",
    required: ["scenarios"],
    properties: { scenarios: list(one) },
  });
  writeFileSync(
    "dist/schemas/scenario.json",
    fileFor("Soundstage scenario", Scenario, (one) => [one, list(one), listed(one)]),
  );
}
