import { isObject, type JsonObject, parsePlain } from "../../../http/exact-json.ts";
import type { Operation } from "../../kit/service.ts";
import { toList } from "../input.ts";

const fieldsOf = (value: unknown): JsonObject => (isObject(value) ? value : {});

/** An entry's `_index` and `_id`, as the call for one document names them. */
function placeOf(entry: unknown, index: unknown): JsonObject {
  const { _index = index, _id, ...options } = fieldsOf(entry);
  return { ...options, index: _index, ...(_id != null && { id: String(_id) }) };
}

function writes(lines: unknown[], index: unknown): Operation[] {
  const calls: Operation[] = [];
  for (let at = 0; at < lines.length; at++) {
    if (lines[at] === "") continue;
    const [operation = "", metadata] = Object.entries(fieldsOf(lines[at]))[0] ?? [];
    if (!/^(index|create|update|delete)$/.test(operation)) break;
    const source = operation === "delete" ? {} : lines[++at];
    const sent = operation === "index" || operation === "create" ? { document: source } : fieldsOf(source);
    calls.push({ operation, args: { ...sent, ...placeOf(metadata, index) } });
  }
  return calls;
}

function searches(lines: unknown[], index: unknown): Operation[] {
  return lines.flatMap((header, at) => {
    if (at % 2 === 1 || at + 1 === lines.length) return [];
    const { index: own, indices, ...options } = fieldsOf(header);
    const named = toList(own ?? indices).join() || index;
    return {
      operation: "search",
      args: { ...fieldsOf(lines[at + 1]), ...options, ...(named ? { index: named } : {}) },
    };
  });
}

function aliasChanges(actions: unknown): Operation[] {
  const operations: Record<string, string> = {
    add: "indices.putAlias",
    remove: "indices.deleteAlias",
    remove_index: "indices.delete",
  };
  return toList(actions).flatMap((action) =>
    Object.entries(fieldsOf(action)).flatMap(([kind, given]) => {
      const { index, indices, alias, aliases, ...options } = fieldsOf(given);
      const name = toList(alias ?? aliases).join();
      const args = { ...options, index: toList(index ?? indices).join(), ...(name && { name }) };
      return Object.hasOwn(operations, kind) ? { operation: String(operations[kind]), args } : [];
    }),
  );
}

/** Each line is parsed separately, since a malformed document does not stop the others from being written. */
function linesOf(text: string): unknown[] {
  return text
    .replace(/^\n|\n$/g, "")
    .split("\n")
    .map((line) => {
      try {
        return parsePlain(line);
      } catch {
        return line.trim();
      }
    });
}

/** The calls inside a batch, each with the arguments that it would have alone. They count whether or not they succeed. */
export function partsOf(operation: string, index: string | undefined, text: string, body: unknown): Operation[] {
  const { docs, ids, actions } = fieldsOf(body);
  if (operation === "bulk") return writes(linesOf(text), index);
  if (operation === "msearch") return searches(linesOf(text), index);
  if (operation === "indices.updateAliases") return aliasChanges(actions);
  if (operation !== "mget") return [];
  const entries = [...toList(docs), ...toList(ids).map((_id) => ({ _id }))];
  return entries.map((entry) => ({ operation: "get", args: placeOf(entry, index) }));
}
