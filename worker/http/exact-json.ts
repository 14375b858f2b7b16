/** A number kept as it was written, because a double would lose its digits (a long id) or its kind (`1.0`). */
export interface RawNumber {
  rawJSON: string;
}
export type Leaf = string | number | boolean | RawNumber;
export type JsonObject = Record<string, unknown>;

// The runtime has source text access in JSON, which TypeScript's library does not describe yet.
const json = JSON as unknown as {
  rawJSON(text: string): RawNumber;
  isRawJSON(value: unknown): value is RawNumber;
  parse(text: string, reviver: (key: string, value: unknown, context: { source: string }) => unknown): unknown;
};

export const rawNumber = json.rawJSON;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !json.isRawJSON(value);
}

export function textOf(leaf: Leaf): string {
  return typeof leaf === "object" ? leaf.rawJSON : String(leaf);
}

/** Parses a document so that writing it out again changes no number. */
export function parseExact(text: string): unknown {
  if (!/\d{16}|\.0+\s*[,\]}]|\d[eE][+-]?\d+\s*[,\]}]/.test(text)) return JSON.parse(text);
  return json.parse(text, (_key, value, { source }) => {
    if (typeof value !== "number") return value;
    const changes = Number.isSafeInteger(value) ? String(value) !== source : Math.abs(value) >= 2 ** 53;
    return changes ? rawNumber(source) : value;
  });
}

/** Parses into ordinary values. An integer too long for a double becomes a string of its digits. */
export function parsePlain(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  return json.parse(text, (_key, value, { source }) =>
    typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(source) ? source : value,
  );
}

/** Visits every value that is not null under its dotted path. What `visit` returns takes the value's place. */
export function visitLeaves(node: object, visit: (path: string, leaf: Leaf) => Leaf | undefined, path?: string): void {
  const holder = node as JsonObject;
  const inArray = Array.isArray(node);
  for (const key of Object.keys(holder)) {
    const value = holder[key];
    if (value === null) continue;
    const here = path === undefined ? key : inArray ? path : `${path}.${key}`;
    if (typeof value === "object" && !json.isRawJSON(value)) {
      visitLeaves(value, visit, here);
    } else {
      const replacement = visit(here, value as Leaf);
      if (replacement !== undefined) holder[key] = replacement;
    }
  }
}
