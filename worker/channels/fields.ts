import { isMapping } from "../../core/schema/where.ts";

/** The value at a path such as `choices.0.message.content`. A key that itself holds dots is tried first. */
export function readField(value: unknown, path: string): unknown {
  if (typeof value !== "object" || value === null) return undefined;
  const own = (key: string): unknown =>
    Object.hasOwn(value, key) ? (value as Record<string, unknown>)[key] : undefined;
  const [first = "", ...rest] = path.split(".");
  const step = Array.isArray(value) && /^-\d+$/.test(first) ? value.at(Number(first)) : own(first);
  return own(path) ?? (rest.length > 0 ? readField(step, rest.join(".")) : step);
}

/** A copy of `target` with a value at the path. A number in the path makes a list. */
export function withField(target: unknown, path: string, value: unknown): unknown {
  const [key = "", ...rest] = path.split(".");
  const inner = rest.length > 0 ? withField(readField(target, key), rest.join("."), value) : value;
  if (isMapping(target) || !/^\d+$/.test(key)) return { ...(isMapping(target) ? target : {}), [key]: inner };
  return Object.assign(Array.isArray(target) ? [...target] : [], { [key]: inner });
}

export function asText(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** Undefined if the text is not JSON. An integer too long for a double stays text, so that an id keeps its digits. */
export function parseJson(text: string): unknown {
  const keepDigits = (_key: string, value: unknown, { source = "" } = {}): unknown =>
    typeof value === "number" && !Number.isSafeInteger(value) && /^\d+$/.test(source) ? source : value;
  try {
    return JSON.parse(text, /\d{16}/.test(text) ? keepDigits : undefined);
  } catch {
    return undefined;
  }
}
