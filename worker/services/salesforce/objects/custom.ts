import { z } from "zod";
import { SoundstageError } from "../../../../core/schema/error.ts";
import { didYouMean } from "../../../../core/schema/suggest.ts";
import type { StartingState } from "../../kit/service.ts";
import { type Customizations, isCustom } from "./schema.ts";
import { STANDARD } from "./standard.ts";
import { NUMERIC } from "./values.ts";

const TYPES = [
  ...NUMERIC,
  "string",
  "textarea",
  "picklist",
  "multipicklist",
  "boolean",
  "date",
  "datetime",
  "email",
  "phone",
  "url",
];
const Declared = z.record(z.string(), z.record(z.string().refine(isCustom), z.string()));

const plural = (name: string): string =>
  name
    .replace(/([^aeiou])y$/, "$1ie")
    .replace(/(ss|x|ch|sh)$/, "$1e")
    .replace(/s?$/, "s");

/** A field's type, or the object that it looks up, going by the values that it holds. */
function inferType(name: string, values: unknown[], state: StartingState): string {
  if (values.length === 0) return "anyType";
  const all = (pattern: RegExp): boolean => values.every((value) => pattern.test(String(value)));
  const parents = Object.keys(state).filter((object) => state[object]?.some(({ Id }) => values.includes(Id)));
  const named = Object.keys(state).find((object) => object.replace(/__c$/, "") === name.replace(/(_?Id)?__c$/, ""));
  if (named && parents.includes(named)) return named;
  if (values.every((value) => typeof value === "boolean")) return "boolean";
  if (values.every((value) => typeof value === "number")) return "double";
  if (all(/^\d{4}-\d\d-\d\d$/)) return "date";
  if (all(/^\d{4}-\d\d-\d\dT\d\d:/)) return "datetime";
  if (values.some(Array.isArray)) return "multipicklist";
  // A field named for an object looks it up, so that a wrong id in it is caught.
  const looksUp = named && name === `${named.replace(/__c$/, "")}__c` && all(/^\S*\d\S*$/);
  return (looksUp ? named : all(/\D/) && parents[0]) || "string";
}

/** The custom objects and fields that the starting records use, and those that the `FIELDS` setting declares. */
export function customizationsOf(state: StartingState, setting: unknown): Customizations {
  const invalid = (message: string): SoundstageError =>
    new SoundstageError("invalid", `salesforce's FIELDS: ${message}`);
  const declared = Declared.safeParse(setting ?? {}).data;
  if (!declared) throw invalid("expected types by object and custom field, as in {Account: {Tier__c: string}}");
  const names = [...new Set([...Object.keys(state), ...Object.keys(declared)])];
  const objects = [...Object.keys(STANDARD), ...names.filter(isCustom)];
  return Object.fromEntries(
    names.map((object) => {
      if (!objects.includes(object)) throw invalid(`there is no object ${object}${didYouMean(object, objects)}`);
      const records = state[object] ?? [];
      const fields = new Set([
        ...records.flatMap(Object.keys).filter(isCustom),
        ...Object.keys(declared[object] ?? {}),
      ]);
      const texts = [...fields].map((name) => {
        const values = records.map((record) => record[name] ?? null).filter((value) => value !== null);
        const type = declared[object]?.[name] ?? inferType(name, values, state);
        if (objects.includes(type)) return `${name}>${type}.${plural(object.replace(/__c$/, ""))}__r`;
        if (objects.includes(type.replace(/\.\w+__r$/, ""))) return `${name}>${type}`;
        if (type === "anyType" || TYPES.includes(type)) return `${name}:${type}`;
        throw invalid(`${object}.${name} must be an object's name or one of ${TYPES.join(", ")}`);
      });
      return [object, texts];
    }),
  );
}
