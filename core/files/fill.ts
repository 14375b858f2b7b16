import type { Problem } from "../schema/error.ts";
import { LIMITS } from "../schema/limits.ts";
import { didYouMean } from "../schema/suggest.ts";
import { isMapping } from "../schema/where.ts";
import { child, list, mapping, type Node, type Place, problemAt, scalar, toValue } from "./tree.ts";

/** `${name}`, `${name.path}` or `${name:-default}`, with the backslash that makes it literal. */
const REFERENCE = /(\\?)\$\{ *([\p{L}_][\p{L}\p{N}_. -]*?) *(?::-([^{}]*))?\}/gu;

export const referenceIn = (text: string): string | undefined => text.match(REFERENCE)?.[0];

/** A copy of a scenario's tree with its variables filled in, in keys as in values. Each reference is added to `used`. */
export function fillTree(
  root: Node,
  variables: Map<string, Node>,
  problems: Problem[],
  used = new Set<string>(),
): Node {
  const filling = new Set<string>();
  let size = 0;

  function lookUp(reference: string, fallback: string | undefined, place: Place): Node | undefined {
    const [name = "", ...path] = variables.has(reference) ? [reference] : reference.split(".");
    const written = variables.get(name);
    used.add(reference);
    if (filling.has(name) || size > LIMITS.filledText.most) {
      problems.push(problemAt(place, `\${${name}} ${filling.has(name) ? "is defined by itself" : "expands too far"}`));
      return undefined;
    }
    filling.add(name);
    const value = path.reduce(
      (node, key) => child(node, node?.kind === "list" ? Number(key) : key),
      written && fill(written),
    );
    filling.delete(name);
    if (value || fallback !== undefined) return value ?? scalar(fallback ?? "", place);
    if (name === "payload") {
      const message = written
        ? `the payload has no ${path.join(".")}`
        : "give an example as variables.payload, which a webhook's will replace";
      problems.push(problemAt(place, `\${${reference}}: ${message}`));
      return undefined;
    }
    const hint = didYouMean(reference, [...variables.keys()]) || `. For the text itself, write \\\${${reference}}`;
    problems.push(problemAt(place, `\${${reference}} is not in \`variables\` or \`each\`${hint}`));
    return undefined;
  }

  function fillText(text: string, place: Place, onValue?: (value: Node) => void): string {
    return text.replace(REFERENCE, (whole, escaped: string, name: string, fallback?: string) => {
      if (escaped) return whole.slice(1);
      const value = lookUp(name, fallback, place);
      if (!value) return whole;
      onValue?.(value);
      return value.kind === "scalar" ? value.text : JSON.stringify(toValue(value));
    });
  }

  function fill(node: Node): Node {
    if (filling.size > 0) size += node.kind === "scalar" ? 10 + node.text.length : 10;
    if (node.kind === "list") return list(node.items.map(fill), node.place);
    if (node.kind === "map") {
      const filled = { ...mapping([], node.place), anchored: node.anchored };
      for (const [written, value] of node.entries) {
        const key = fillText(written, value.place);
        if (filled.entries.has(key)) problems.push(problemAt(value.place, `"${key}" is given twice`));
        filled.entries.set(key, fill(value));
      }
      return filled;
    }
    if (typeof node.value !== "string") return node;
    const [only] = node.value.matchAll(REFERENCE);
    if (only?.[0] === node.value && !only[1])
      return { ...(lookUp(only[2] ?? "", only[3], node.place) ?? node), place: node.place };
    let { typed } = node;
    // A text is as doubtful as a variable in it that was cut at a `#`.
    const text = fillText(node.value, node.place, (value) => {
      if (typed && value.kind === "scalar" && value.typed?.comment) typed = { ...typed, comment: value.typed.comment };
    });
    return { ...scalar(text, node.place), typed };
  }

  return fill(root);
}

/** Makes whatever looks like a reference literal, so that filling a filled value changes nothing. */
export function escapeReferences<Value>(value: Value): Value {
  if (typeof value === "string") return value.replace(REFERENCE, "\\$&") as Value;
  if (Array.isArray(value)) return value.map(escapeReferences) as Value;
  return isMapping(value) ? (Object.fromEntries(Object.entries(value).map(escapeReferences)) as Value) : value;
}
