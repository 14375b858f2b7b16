import { isMapping } from "../../../core/schema/where.ts";
import { splitAtJson } from "../json-in-text.ts";

const CALL_KEY = /(?<![a-z])(tool|function|call|action|invocation|command)s?(?![a-z])/;
const NAME_KEY = /^((tool|function|action|command)_?(name)?|name)$/i;
const TOOL_KEY = /^(tool|function)_?(name)?$/i;
const ARGUMENTS_KEY = /^((tool|function|action)_?)?(arguments|args|input|parameters|params)$/i;
/** How models write a call when the server leaves it to the agent to parse. */
const CALL_MARKUP =
  /<\|?(tool[_ ]?(call|use|code)|function[_ ]?call|python_tag)|<function[= ]|<(\w+:)?invoke |<｜tool▁call|\[TOOL_CALLS\]|```tool_(code|call)|\bto=functions\.|^\W*Action\W*:.*\s+\W*Action Input\W*:/im;

function isEmpty(value: unknown): boolean {
  return !value || (typeof value === "object" && Object.values(value).every(isEmpty));
}

/** Whether there is a name beside arguments anywhere in a value. */
function holdsCall(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  const entries = Object.entries(value);
  const isNamed = entries.some(([key, name]) => NAME_KEY.test(key) && typeof name === "string");
  return (isNamed && entries.some(([key]) => ARGUMENTS_KEY.test(key))) || Object.values(value).some(holdsCall);
}

function suggestsCall(key: string, value: unknown): boolean {
  if (isEmpty(value) || typeof value === "number" || typeof value === "boolean") return false;
  if (CALL_KEY.test(key.replace(/[A-Z]/g, "_$&").toLowerCase())) return true;
  return typeof value === "object" && Object.entries(value as object).some((entry) => suggestsCall(...entry));
}

/**
 * A doubt for each field beyond `known` that could hold a call. Where the model speaks, any structure could. Around
 * that, hosts add much of their own, so a field counts only if its names or its shape suggest a call.
 */
export function strayFields(holder: unknown, known: string[], place: "speech" | "wrapping"): string[] {
  return Object.entries(isMapping(holder) ? holder : {})
    .filter(([key, value]) => !known.includes(key) && !isEmpty(value))
    .filter(
      ([key, value]) =>
        (place === "speech" && typeof value === "object") || suggestsCall(key, value) || holdsCall(value),
    )
    .map(([key]) => `it has an unknown field "${key}"`);
}

/** Whether a model's text asks for a function, as it does with agents that parse calls out of the text. */
export function writesCall(text: string, offered: string[]): boolean {
  const objects = splitAtJson(text).objects.map(({ value }) => value);
  if (CALL_MARKUP.test(text) || objects.some(holdsCall)) return true;
  // These forms are common in other text, so they count only with the name of a function that is on offer.
  const named = [
    ...[...text.matchAll(/^[ \t]*\[?([\w.-]+)\((?:\w+=|\{|\))|<([\w.-]+)>/gm)].map(([, called, tag]) => called ?? tag),
    ...objects.flatMap((value) =>
      Object.entries(value as object).flatMap(([key, name]) => (TOOL_KEY.test(key) ? name : [])),
    ),
  ];
  return named.some((name) => offered.includes(name));
}
