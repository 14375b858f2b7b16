import type { Problem } from "../schema/error.ts";
import { child, type MapNode, type Node, problemAt, type ScalarNode, textOf } from "./tree.ts";

/** What a value is for, which decides what YAML may have done to it. */
type Use = "text" | "pattern" | "code" | "criterion" | "value" | "name" | "data";

interface Context {
  use: Use;
  key: string;
  /** The check passes when nothing matches, so a slip that stops it matching goes unnoticed. */
  isNegative: boolean;
}

/** Keys whose values only label a scenario or an agent. */
const LABELS = /^(title|name|description|tags|x-.*)$/;

const USES: Record<string, Use> = {
  output_contains: "text",
  output_not_contains: "text",
  output_matches: "pattern",
  custom: "code",
  judge: "criterion",
  judge_rubric: "criterion",
  where: "value",
  tool_args_match: "value",
  relevant: "value",
};
const ESCAPES: Record<string, string> = {
  "\0": "0",
  "\x07": "a",
  "\b": "b",
  "\t": "t",
  "\n": "n",
  "\v": "v",
  "\f": "f",
  "\r": "r",
  "\x1b": "e",
  "\x85": "N",
  "\u2028": "L",
  "\u2029": "P",
};

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** The context of the value under `key`, inside a block of checks. */
function enterCheck(parent: MapNode, key: string, outer: Context): Context {
  const flips = (isFlipped: boolean): boolean => outer.isNegative !== isFlipped;
  if (outer.use === "name") {
    const countsNone = key === "where" && textOf(child(parent, "count")) === "0";
    const isNegative = flips(countsNone || ["not", "none_of", "output_not_contains"].includes(key));
    return { key, isNegative, use: Object.hasOwn(USES, key) ? (USES[key] as Use) : "name" };
  }
  const isInWhere = outer.use === "value" && /(^|\.)where\b/.test(parent.place.field);
  if (isInWhere && key === "contains") return { ...outer, key, use: "text" };
  if (isInWhere && key === "matches") return { ...outer, key, use: "pattern" };
  return { ...outer, key, isNegative: flips(isInWhere && key === "ne") };
}

/** The context of the value under `key`, in a folded scenario but outside its checks. */
function enterScenario(parent: MapNode, key: string, isTop: boolean): Context {
  const holder = /(\w+)(\[\d+\])?$/.exec(parent.place.field)?.[1];
  const isStep = holder === "script";
  const is = (use: Use): Context => ({ use, key, isNegative: false });
  if (key === "expect" && (isTop || isStep)) return is("name");
  if ((isTop && ["assertions", "quality"].includes(key)) || (isStep && key === "judge")) return is("criterion");
  if (key === "args" && (holder === "faults" || holder === "stubs")) return is("value");
  return is(key === "when" && holder === "answers" ? "pattern" : "data");
}

/**
 * Finds where YAML read something other than what was typed, in a folded scenario or block of checks. Text that is
 * searched for is put back as it was typed. What can never be right is an error, and what is doubtful a warning.
 */
export function typingSlips(root: Node, kind: "scenario" | "checks"): Problem[] {
  const problems: Problem[] = [];
  const variables = child(root, "variables");

  function visit(node: Node, context: Context): Node {
    if (node.kind === "scalar") {
      const restored = asTyped(node, context.use);
      const slip = refusalOf(restored, context) ?? doubtOf(restored, context) ?? unfilled(restored, context, variables);
      if (slip) problems.push(slip);
      return restored;
    }
    if (node.kind === "list") {
      problems.push(...listDoubts(node.items, context));
      return { ...node, items: node.items.map((item) => visit(item, context)) };
    }
    for (const [key, value] of node.entries) {
      const isOutside = context.use === "data";
      if (isOutside && node === root && (LABELS.test(key) || key === "variables")) continue;
      const inner = isOutside ? enterScenario(node, key, node === root) : enterCheck(node, key, context);
      node.entries.set(key, visit(value, inner));
    }
    return node;
  }

  visit(root, { use: kind === "checks" ? "name" : "data", key: "", isNegative: false });
  return problems;
}

/** `40.00` keeps its zeros, and a block scalar loses the line break that YAML put after its last line. */
function asTyped(node: ScalarNode, use: Use): ScalarNode {
  if (node.value === null || (use !== "text" && use !== "pattern")) return node;
  if (node.typed?.style === "block" && !/^.\d?\+/.test(node.typed.source)) {
    const text = node.text.replace(/\n$/, "");
    return { ...node, value: text, text };
  }
  return use === "pattern" || String(node.value) !== node.text ? { ...node, value: node.text } : node;
}

function withEscapes(text: string): string {
  return quoted([...text].map((letter) => (ESCAPES[letter] ? `\\${ESCAPES[letter]}` : letter)).join(""));
}

function refusalOf({ text, typed, place }: ScalarNode, { use, key }: Context): Problem | undefined {
  if (use === "data") return undefined;
  const refuse = (message: string): Problem => problemAt(place, message);
  const line = (value: string): string => (place.field.endsWith("]") ? value : `${key}: ${value}`);

  // A check with no value is reported by the schema, unless a comment shows what was meant.
  if (typed?.style === "blank" && typed.comment && use !== "name")
    return refuse(`has no value, because # starts a comment; write ${line(quoted(typed.comment))}`);
  if (typed?.style === "blank" && /(^|\.)tool_args_match\.$/.test(place.field.slice(0, -key.length)))
    return problemAt(place, `has no arguments, so any call matches; write ${line("{}")} if that is meant`, "warning");
  if (typed?.style === "blank" && use === "value")
    return refuse(`has no value; give one, or write ${line("null")} to ask for a missing field`);
  if (typed?.lostMark)
    return refuse(`YAML takes the ! for a tag and drops it; write ${line(quoted(`! ${text.trim()}`))}`);

  const [first, ...rest] = typed?.style === "plain" ? typed.source.split(/\s*\n\s*/) : [];
  const swallowed = use !== "code" && use !== "criterion" && rest.find((later) => /^-\s*[^\s\d-]/.test(later));
  if (swallowed)
    return refuse(`"${swallowed}" is read as more of "${first}"; start each item with "- " in the same column`);

  const isBackspace = use === "pattern" || use === "code" ? text.includes("\b") : /[\b]\S|\S[\b]/.test(text);
  if (!isBackspace) return undefined;
  const advice =
    use === "text" && key !== "contains"
      ? `use a pattern, as in output_matches: ${withEscapes(text)}`
      : `write ${line(withEscapes(text))}, or \\\\b in JSON`;
  return refuse(`\\b in double quotes is a backspace; ${advice}`);
}

function doubtOf({ text, typed, place }: ScalarNode, { use, key, isNegative }: Context): Problem | undefined {
  if (!typed || use === "name") return undefined;
  const { style, source, comment } = typed;
  const doubt = (message: string): Problem => problemAt(place, message, "warning");
  if (comment) return doubt(cutMessage(text, comment));
  if (use === "data" || use === "criterion") return undefined;

  const isPath = /^[A-Za-z]:\\[tnr]/.test(source.slice(1));
  const made = [...source.matchAll(/\\(.)(?=(.?))/gs)].find(
    ([, letter = "", next = ""]) => (/[afveNLP0]/.test(letter) && /[\w{]/.test(next)) || isPath,
  );
  if (style === "double" && made)
    return doubt(`${made[0]} in double quotes is a control character; for a backslash, write ${withEscapes(text)}`);
  if (use === "code") return undefined;
  if (use === "pattern" && style !== "double" && /(^|[^\\])\\\\[bdswDSW.$]/.test(text))
    return doubt(`\\\\ matches a backslash here; you may mean ${quoted(text.replaceAll("\\\\", "\\"))}`);

  const isWholeFile = source.startsWith("|") && text.trimEnd().includes("\n") && !isNegative;
  if (style === "block" && use === "value" && text.endsWith("\n") && !isWholeFile && !/^.\d?\+/.test(source))
    return doubt(`ends in a line break, which must match too; write ${source[0]}- to drop it, or ${source[0]}+`);
  if (style === "block" && isNegative && /^- .*\n- /.test(text))
    return doubt(`is one text, not a list; remove the ${source[0]} to check each line`);
  if (style !== "plain") return undefined;

  if (/^[“„‘«].*[”“’»]$/s.test(text))
    return doubt(`curly quotes are part of the text; you may mean ${quoted(text.slice(1, -1))}`);
  if (!isNegative) return undefined;
  const items = typed.isOnOwnLine && /\n|^-\D/.test(source) ? source.split(/\s*\n\s*/) : text.split(", ");
  const isWords = key === "output_not_contains" && items.length > 1 && items.every((item) => /^[a-z_]+$/.test(item));
  if (isWords || (typed.isOnOwnLine && /\n|^-\D/.test(source))) {
    const listed = items.map((item) => quoted(item.replace(/^-/, ""))).join(", ");
    return doubt(`is one text; quote it if that is meant, or write ${key}: [${listed}]`);
  }
  if (use === "value" && /[,;]$/.test(text))
    return doubt(`the ${text.at(-1)} is part of the value; remove it, or write ${quoted(text)}`);
  return undefined;
}

/** Other tools write a variable as `{{name}}`, `{name}` or `$name`, which here is searched for as it stands. */
function unfilled({ text, typed, place }: ScalarNode, { use }: Context, variables?: Node): Problem | undefined {
  if (!typed || use === "data" || use === "code") return undefined;
  for (const [written, braced, bare] of text.matchAll(/(?<![${])\{\{? *([A-Za-z_]\w*) *\}\}?|\$([A-Za-z_]\w*)/g)) {
    const name = braced ?? bare ?? "";
    if (child(variables, name) && !typed.source.includes(`\${${name}}`))
      return problemAt(place, `${written} is not filled in; for the variable, write \${${name}}`, "warning");
  }
  return undefined;
}

export function cutMessage(text: string, comment: string): string {
  const whole = quoted(`${text} ${comment}`.trim());
  return `"${comment}" is read as a comment; write ${whole} if it is part of the text, or put a space after the #`;
}

/** Inside `[ ]`, a comma ends a text, and the brackets of a pattern make a list. */
function listDoubts(items: Node[], { use, key }: Context): Problem[] {
  const [only] = items;
  if (use === "pattern" && items.length === 1 && only?.kind === "scalar" && only.typed?.style === "plain") {
    const isClass = only.typed.isInFlow && /^\^?(\w-\w)+$/.test(only.text);
    const message = `[ ] makes a list; for a class of characters, write ${key}: '[${only.text}]'`;
    return isClass ? [problemAt(only.place, message, "warning")] : [];
  }
  return items.flatMap((item, at) => {
    const before = items[at - 1];
    if (item.kind !== "scalar" || before?.kind !== "scalar" || use === "name" || use === "data") return [];
    if (item.typed?.style !== "plain" || before.typed?.style !== "plain" || !item.typed.isInFlow) return [];
    const isTight = item.typed.isAfterComma && /\d$/.test(before.text);
    const isAmount = use === "text" || /^0/.test(item.text) || /\p{Sc}/u.test(before.text);
    const isThousands = isTight && isAmount && /^\d{3}(\D|$)/.test(item.text);
    const isClause =
      use === "criterion"
        ? /^\p{Lu}\S* /u.test(before.text) && /^\p{Ll}/u.test(item.text)
        : use === "text" && /^(and|but|or|so|then|because|which) /.test(item.text);
    if (!isThousands && !isClause) return [];
    const whole = quoted(`${before.text},${isThousands ? "" : " "}${item.text}`);
    return problemAt(item.place, `a comma inside [ ] starts another item; for one, write ${whole}`, "warning");
  });
}

/** Refuses and removes each key that `{ }` made out of a value: `{status:solved}`, or `{text: Hello, world}`. */
export function strayKeys(node: Node, isInChecks = false): Problem[] {
  if (node.kind === "scalar") return [];
  if (node.kind === "list") return node.items.flatMap((item) => strayKeys(item, isInChecks));
  const problems: Problem[] = [];
  let before: { key: string; text: string } | undefined;
  for (const [key, value] of [...node.entries]) {
    const typed = value.kind === "scalar" ? value.typed : undefined;
    if (!typed?.lacksColon) {
      before = typed?.style === "plain" ? { key, text: typed.source } : undefined;
      if (!key.startsWith("x-")) problems.push(...strayKeys(value, isInChecks || key === "expect"));
    } else if (/^[\w.-]+[:=]\S/.test(key)) {
      problems.push(problemAt(value.place, `is a key with no value; write ${key.replace(/[:=]/, ": ")}`));
      node.entries.delete(key);
    } else if (before) {
      before.text += `,${typed.isAfterComma ? "" : " "}${key}`;
      const message = `a comma inside { } ends the value; write ${before.key}: ${quoted(before.text)}`;
      const isLabel = !isInChecks && LABELS.test(before.key);
      problems.push(problemAt(value.place, message, isLabel ? "warning" : "error"));
      node.entries.delete(key);
    }
  }
  return problems;
}
