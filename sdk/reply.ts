import { isMapping } from "../core/schema/where.ts";

/** The text of what an agent returned. Data that holds none is its JSON. */
export async function replyText(returned: unknown): Promise<string> {
  const value = await returned;
  if (value === undefined || value === null) return "";
  if (typeof value !== "object") return String(value);
  const { text, content, messages } = value as Record<string, unknown>;
  if (Symbol.asyncIterator in value) {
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
  const last = [messages ?? value].flat().at(-1);
  return last !== value && isMapping(last) && "content" in last ? replyText(last) : JSON.stringify(value);
}
