import type { Problem } from "../schema/error.ts";
import { isMapping } from "../schema/where.ts";

/** Where a value was written. It stays with the value when a spelling is folded or a variable filled. */
export interface Place {
  line?: number;
  field: string;
}

/** How a value was written in its file, for telling what YAML made of it from what was meant. */
export interface Typed {
  /** `blank` is a key or a dash with nothing after it, which YAML reads as null. */
  style: "plain" | "single" | "double" | "block" | "blank";
  /** With its quotes, or its `|` and indentation. */
  source: string;
  /** A comment with no space after its `#`, which may be the rest of the text. */
  comment?: string;
  isInFlow?: boolean;
  /** It follows a comma with no space between. */
  isAfterComma?: boolean;
  /** It starts on a line below its key. */
  isOnOwnLine?: boolean;
  /** Its key stands alone inside `{ }`. */
  lacksColon?: boolean;
  /** It began with `! `, which YAML drops. */
  lostMark?: boolean;
}

export interface ScalarNode {
  kind: "scalar";
  place: Place;
  value: string | number | boolean | null;
  /** As it was typed: `47.50`, where the value is 47.5. */
  text: string;
  typed?: Typed;
}

export interface ListNode {
  kind: "list";
  place: Place;
  items: Node[];
}

export interface MapNode {
  kind: "map";
  place: Place;
  entries: Map<string, Node>;
  anchored?: boolean;
}

/** A file's content, with the place of every part. */
export type Node = ScalarNode | ListNode | MapNode;
export type Path = readonly PropertyKey[];

export function scalar(value: ScalarNode["value"], place: Place): ScalarNode {
  return { kind: "scalar", place, value, text: String(value ?? "") };
}

export function list(items: Node[], place: Place): ListNode {
  return { kind: "list", place, items };
}

export function mapping(entries: Iterable<readonly [string, Node]>, place: Place): MapNode {
  return { kind: "map", place, entries: new Map(entries) };
}

export function isNull(node: Node | undefined): boolean {
  return node === undefined || (node.kind === "scalar" && node.value === null);
}

export function child(node: Node | undefined, key: PropertyKey): Node | undefined {
  if (node?.kind === "map") return node.entries.get(String(key));
  return node?.kind === "list" && typeof key === "number" ? node.items[key] : undefined;
}

/** A list's items, taking a lone value for a list of one. */
export function itemsOf(node: Node | undefined): Node[] {
  if (!node || isNull(node)) return [];
  return node.kind === "list" ? node.items : [node];
}

export function textOf(node: Node | undefined): string | undefined {
  return node?.kind === "scalar" && node.value !== null ? node.text : undefined;
}

/** `services[0].name` */
export function fieldOf(path: Path, under = ""): string {
  return path.reduce<string>(
    (field, key) => (typeof key === "number" ? `${field}[${key}]` : `${field}${field && "."}${String(key)}`),
    under,
  );
}

/** The place of a path, or the line of its nearest parent when the value was left out. */
export function placeOf(node: Node, path: Path): Place {
  const next = path[0] === undefined ? undefined : child(node, path[0]);
  return next ? placeOf(next, path.slice(1)) : { ...node.place, field: fieldOf(path, node.place.field) };
}

/** The same for a path as `fieldOf` spells it. Keys may hold dots, so it is matched rather than split. */
export function placeOfField(root: Node, field: string): Place {
  const search = (node: Node, path: Path): Path => {
    const keys = node.kind === "map" ? [...node.entries.keys()] : node.kind === "list" ? [...node.items.keys()] : [];
    const found = keys.flatMap((key) => {
      const prefix = fieldOf([...path, key]);
      const leads = field.startsWith(prefix) && /^($|[.[])/.test(field.slice(prefix.length));
      return leads ? [search(child(node, key) as Node, [...path, key])] : [];
    });
    return found.sort((a, b) => fieldOf(b).length - fieldOf(a).length)[0] ?? path;
  };
  const path = search(root, []);
  const place = placeOf(root, path);
  const rest = field.slice(fieldOf(path).length);
  return { ...place, field: path.length === 0 && rest ? fieldOf([rest], place.field) : place.field + rest };
}

export function toValue(node: Node): unknown {
  if (node.kind === "scalar") return node.value;
  if (node.kind === "list") return node.items.map(toValue);
  return Object.fromEntries([...node.entries].map(([key, value]) => [key, toValue(value)]));
}

/** A tree for a value that came from no file, and so has fields but no lines. */
export function fromValue(value: unknown, field = ""): Node {
  const under = (key: PropertyKey, item: unknown): Node => fromValue(item, fieldOf([key], field));
  if (Array.isArray(value)) {
    return list(
      value.map((item, index) => under(index, item)),
      { field },
    );
  }
  if (!isMapping(value)) return scalar(value as ScalarNode["value"], { field });
  const given = Object.entries(value).filter(([, item]) => item !== undefined);
  return mapping(
    given.map(([key, item]) => [key, under(key, item)]),
    { field },
  );
}

export function problemAt({ line, field }: Place, message: string, severity: Problem["severity"] = "error"): Problem {
  return { severity, message, ...(line && { line }), ...(field && { field }) };
}
