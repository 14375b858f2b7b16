import type { StateCheck } from "../schema/expect.ts";
import { didYouMean } from "../schema/suggest.ts";
import type { ServiceRecord } from "../schema/trace.ts";
import { isMapping } from "../schema/where.ts";
import { type Finding, mistake, type ServiceFacts } from "./finding.ts";

/** The values that a condition compares its field with by equality. */
function valuesIn(condition: unknown): unknown[] {
  return isMapping(condition) ? [condition.eq, condition.ne, condition.in].flat() : [condition].flat();
}

/** Finds the fields and values in a `where` that the fake's records never have. Starting rows may bring their own. */
export function* inspectFields(
  { service, collection, where = {} }: StateCheck,
  at: string,
  fake: ServiceFacts,
  rows: ServiceRecord[] = [],
): Generator<Finding> {
  const fields = fake.fields?.[collection];
  if (!fields) return;
  const names = Object.keys(fields);
  for (const [path, condition] of Object.entries(where)) {
    const [name = ""] = path.split(".");
    const isCustom = fake.suffixes?.some((suffix) => name.endsWith(suffix));
    if (!names.includes(name) && !isCustom && !rows.some((row) => name in row || path in row)) {
      const hint = didYouMean(name, names) || `; they have ${names.join(", ")}`;
      yield mistake(`${at}.where.${path}`, `${service} ${collection} never have the field "${name}"${hint}`);
    }
    const allowed = Object.hasOwn(fields, path) ? fields[path] : undefined;
    for (const value of allowed ? valuesIn(condition) : []) {
      if (!allowed || typeof value !== "string" || rows.some((row) => row[path] === value)) continue;
      // Another case is a near miss, which is unknown where it matters.
      if (allowed.some((one) => one.toLowerCase() === value.toLowerCase())) continue;
      const hint = didYouMean(value, [...allowed]) || `; it is one of ${allowed.join(", ")}`;
      yield mistake(`${at}.where.${path}`, `the ${path} of ${service} ${collection} is never "${value}"${hint}`);
    }
  }
}
