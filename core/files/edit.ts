import type { Problem } from "../schema/error.ts";
import { child, isNull, itemsOf, list, mapping, type Node, problemAt } from "./tree.ts";

// The moves that folding a spelling is made of. Each leaves alone a node of another shape, for the schema to report.

export function take(node: Node | undefined, key: string): Node | undefined {
  const value = child(node, key);
  if (node?.kind === "map") node.entries.delete(key);
  return isNull(value) ? undefined : value;
}

/** Sets `key` to a value that was written under another name, unless both were given. */
export function put(node: Node | undefined, key: string, value: Node | undefined, problems: Problem[]): void {
  if (node?.kind !== "map" || !value) return;
  const present = child(node, key);
  if (isNull(present)) node.entries.set(key, value);
  else problems.push(problemAt(value.place, `means the same as ${present?.place.field}; keep one of them`));
}

export function rename(node: Node | undefined, from: string, to: string, problems: Problem[]): void {
  put(node, to, take(node, from), problems);
}

export function update(node: Node | undefined, key: string, change: (value: Node) => Node): void {
  const value = child(node, key);
  if (node?.kind === "map" && value && !isNull(value)) node.entries.set(key, change(value));
}

export function updateItems(node: Node | undefined, key: string, change: (item: Node) => Node | Node[]): void {
  update(node, key, (value) => list(itemsOf(value).flatMap(change), value.place));
}

/** `elastic` for `{name: elastic}`. */
export function shorthandFor(key: string, node: Node): Node {
  return node.kind === "map" || isNull(node) ? node : mapping([[key, node]], node.place);
}
