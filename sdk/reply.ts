import { types } from "node:util";
import { isMapping } from "../core/schema/where.ts";

/** The text of what an agent returned. Data that holds none is its JSON. */
export async function replyText(returned: unknown): Promise<string> {
  const value = await returned;
  if (value === undefined || value === null) return "";
  if (typeof value !== "object") return String(value);
  if (types.isNativeError(value)) throw value;
  if (ArrayBuffer.isView(value)) return new TextDecoder().decode(value as Uint8Array);
  if (types.isMap(value)) return replyText(Object.fromEntries(value));
  if (types.isSet(value)) return replyText([...value]);
  const { text, content, messages } = value as Record<string, unknown>;
  if (Symbol.asyncIterator in value || types.isGeneratorObject(value)) {
    let whole = "";
    const decoder = new TextDecoder();
    for await (const piece of value as AsyncIterable<unknown>)
      whole += ArrayBuffer.isView(piece)
        ? decoder.decode(piece as Uint8Array, { stream: true })
        : await replyText(piece);
    return whole;
  }
  // Of the AI SDK's streamed result, it is a promise, and of a Response a method.
  const own = await (typeof text === "function" ? text.call(value) : text);
  if (typeof own === "string") return own;
  if (typeof content === "string") return content;
  if (Array.isArray(content)) return content.map((part) => (typeof part?.text === "string" ? part.text : "")).join("");
  const list = [messages ?? value].flat();
  const last = list.at(-1);
  if (last === value || !isMapping(last) || !("content" in last)) return JSON.stringify(withGetters(value));
  // The agent may say several things in a row, and the user sees them all.
  const from = list.findLastIndex((one) => !isMapping(one) || one.role !== "assistant") + 1;
  const said = await Promise.all(list.slice(Math.min(from, list.length - 1)).map(replyText));
  return said.join("\n");
}

/** JSON leaves out a class's getters, which may be all that a result has. */
function withGetters(value: object): object {
  const prototype = Object.getPrototypeOf(value);
  if (!prototype || "toJSON" in value || Array.isArray(value) || Object.keys(value).length > 0) return value;
  const getters = Object.entries(Object.getOwnPropertyDescriptors(prototype)).filter(
    ([name, { get }]) => get && name !== "__proto__",
  );
  return Object.fromEntries(getters.map(([name]) => [name, Reflect.get(value, name)]));
}
