import { isMapping } from "../../../core/schema/where.ts";
import { NO_ADDRESS } from "./blanks.ts";
import { invalid } from "./errors.ts";

const MAX_METADATA_KEYS = 50;

/** A copy of `record` with `changes` made as Stripe makes them: objects are merged, and an address is replaced. */
export function merged<Item extends object>(record: Item, changes: object): Item {
  const result = { ...record } as Record<string, unknown>;
  for (const [field, value] of Object.entries(changes)) {
    const before = result[field];
    if (value === undefined) continue;
    if (field === "metadata") result[field] = mergedMetadata(before as object, value);
    else if (value === null) result[field] = Array.isArray(before) ? [] : null;
    else if (!isMapping(value) || "object" in value) result[field] = value;
    else if (field === "address") result[field] = { ...NO_ADDRESS, ...value };
    else result[field] = merged(isMapping(before) ? before : {}, value);
  }
  return result as Item;
}

/** An empty value removes its key, and null removes them all. */
function mergedMetadata(before: object, changes: object | null): object {
  const entries = Object.entries(changes ? { ...before, ...changes } : {}).filter(([, value]) => value !== "");
  if (entries.length > MAX_METADATA_KEYS) throw invalid("Metadata can have up to 50 keys.", "metadata");
  return Object.fromEntries(entries);
}
