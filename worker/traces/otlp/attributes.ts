import { asMapping } from "../../../core/schema/where.ts";
import { type Fields, items, unpacked } from "../formats/fields.ts";
import type { Span } from "./spans.ts";

/** What lies under a prefix of flattened attributes: `gen_ai.prompt.0.role` gives `[{role}]`. */
function unflattened(attributes: Fields, prefix: string): unknown {
  const under = Object.entries(attributes).flatMap(([key, value]): [string, unknown][] =>
    key.startsWith(`${prefix}.`) ? [[key.slice(prefix.length + 1), value]] : [],
  );
  if (under.length === 0) return attributes[prefix];
  const groups = [...Map.groupBy(under, ([key]) => key.split(".")[0] ?? "")];
  const entries = groups.map(([head, inner]) => [head, unflattened(Object.fromEntries(inner), head)] as const);
  if (!entries.every(([head]) => /^\d+$/.test(head))) return Object.fromEntries(entries);
  return entries.sort(([a], [b]) => Number(a) - Number(b)).map(([, value]) => value);
}

/** LangWatch puts a value in an envelope that names its type, and Langfuse may encode a text as JSON. */
function opened(given: unknown): unknown {
  const { type, value, ...others } = asMapping(unpacked(given));
  if (
    /^(text|raw|json|chat_messages|list)$/.test(String(type)) &&
    value !== undefined &&
    Object.keys(others).length === 0
  )
    return type === "list" ? items(value).map(opened) : value;
  try {
    return typeof given === "string" && /^".*"$/s.test(given) ? JSON.parse(given) : given;
  } catch {
    return given;
  }
}

export const CONTENT_EVENT = /^gen_ai\.(content|client)\./;

/** A span's attributes, which remembers those that were read. */
export class Attributes {
  readonly #all: Fields;
  readonly #read = new Set<string>();

  constructor({ attributes, events }: Span) {
    const inEvents = events.filter(({ name }) => CONTENT_EVENT.test(name)).map((event) => event.attributes);
    const all: Fields = Object.assign({}, ...inEvents, attributes);
    this.#all = Object.fromEntries(Object.entries(all).map(([name, value]) => [name, opened(value)]));
  }

  /** The first that is there, which is left among the unread. */
  peek(...names: string[]): unknown {
    return names.map((name) => this.#all[name]).find((value) => value != null);
  }

  /** The first that is there. */
  take(...names: string[]): unknown {
    const name = names.find((one) => this.#all[one] != null);
    if (name) this.#read.add(name);
    return name && this.#all[name];
  }

  /** An attribute, or the flattened ones under it. */
  peekNested(prefix: string): unknown {
    return unflattened(this.#all, prefix);
  }

  markRead(prefix: string): void {
    const under = Object.keys(this.#all).filter((name) => name.startsWith(`${prefix}.`));
    for (const name of under.length > 0 ? under : [prefix]) this.#read.add(name);
  }

  /** With flattened lists put together again, so that a message or a call is seen whole. */
  get unread(): Fields {
    const left = Object.fromEntries(Object.entries(this.#all).filter(([name]) => !this.#read.has(name)));
    const heads = new Set(Object.keys(left).map((name) => name.replace(/\.\d+(\..*)?$/, "")));
    return Object.fromEntries([...heads].map((head) => [head, head in left ? left[head] : unflattened(left, head)]));
  }
}
