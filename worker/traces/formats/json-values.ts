import { messageOf } from "../../../core/schema/error.ts";
import { parsePlain } from "../../http/exact-json.ts";
import { Unreadable } from "./fields.ts";

/** The top-level values of JSON, of JSON lines, or of documents written one after another. */
export function jsonValues(text: string): unknown[] {
  try {
    return [parsePlain(text)];
  } catch {}
  const values: unknown[] = [];
  let [depth, start, inString] = [0, 0, false];
  const refuse = (at: number, why: string): never => {
    throw new Unreadable(`line ${text.slice(0, at).split("\n").length} is not valid JSON (${why})`);
  };
  for (let at = 0; at < text.length; at++) {
    const character = text.charAt(at);
    if (inString) {
      if (character === "\\") at++;
      else inString = character !== '"';
    } else if (character === "{" || character === "[") {
      if (depth++ === 0) start = at;
    } else if (depth === 0) {
      if (!/[\s,]/.test(character)) refuse(at, "expected { or [");
    } else if (character === '"') {
      inString = true;
    } else if ((character === "}" || character === "]") && --depth === 0) {
      try {
        values.push(parsePlain(text.slice(start, at + 1)));
      } catch (error) {
        const [why = "", position = "0"] = messageOf(error).split(/(?: in JSON)? at position /);
        refuse(start + Number.parseInt(position, 10), why.replace(/\s+/g, " "));
      }
    }
  }
  return depth > 0 ? refuse(start, "what starts there is cut short") : values;
}
