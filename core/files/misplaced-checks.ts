import type { Problem } from "../schema/error.ts";
import { CHECK_NAMES } from "../schema/expect.ts";
import { nearest } from "../schema/suggest.ts";
import { child, itemsOf, type MapNode, type Node, problemAt, type ScalarNode, textOf } from "./tree.ts";

/** Checks whose names are no ordinary words, unlike `state` or `max_tokens`. */
const PLAINLY_CHECKS: string[] = CHECK_NAMES.filter((name) => /^(output_|tools?_|no_other_|judge_)/.test(name));
/** A record of what some agent did may well have these fields. */
const ALSO_FIELDS = ["tool_called", "tool_sequence"];
/** Parts of a scenario that no variable would be named after and then left unused. */
const BLOCKS = ["assertions", "success_criteria", "script", "faults", "stubs", "quality", "budgets", "model_replies"];

const EXPECT_IN_TEXT = new RegExp(String.raw`\n\s*(- +)?expect:\s*(#.*)?[\s[{-]*(${CHECK_NAMES.join("|")}):`);
const CHECK_IN_TEXT = new RegExp(
  String.raw`\n\s*(?:- +)?(${PLAINLY_CHECKS.join("|")}|(?:assertions|success_criteria)(?=:\s*[[-])):\s`,
);

/** One-word checks count only when exact: `note` and `customer` are no slips for `not` and `custom`. */
export function resemblesCheck(key: string): boolean {
  const name = nearest(key, CHECK_NAMES);
  return name !== undefined && (name === key || name.includes("_"));
}

const isStateCheck = (node: Node): boolean =>
  itemsOf(node).some((entry) => child(entry, "service") && child(entry, "collection"));

function isBlockOfChecks(node: Node): boolean {
  const entries = itemsOf(node).flatMap((block) => (block.kind === "map" ? [...block.entries] : []));
  return entries.some(([key, value]) => (key === "state" ? isStateCheck(value) : resemblesCheck(key)));
}

function inText({ typed, place }: ScalarNode, isInChecks: boolean): Problem[] {
  const source = typed?.source ?? "";
  const name = EXPECT_IN_TEXT.test(source) ? "expect" : CHECK_IN_TEXT.exec(source)?.[1];
  if (!name) return [];
  const advice = 'indent it less, or write the text on one line with "\\n"';
  const message = `\`${name}:\` is read as part of this text, so it checks nothing; ${advice}`;
  return [problemAt(place, message, name === "expect" || isInChecks ? "error" : "warning")];
}

interface Search {
  /** Paths that are read from elsewhere, and so are not lost. */
  isUsed?(path: string[]): boolean;
  severity?: Problem["severity"];
}

/** The checks inside a value that may hold anything, where nothing would run them. */
function inData(node: Node, path: string[], search: Search = {}): Problem[] {
  if (search.isUsed?.(path) || !node.place.line || (search.severity && node.kind === "map" && node.anchored)) return [];
  if (node.kind === "scalar") return inText(node, false);
  if (node.kind === "list") return node.items.flatMap((item, at) => inData(item, [...path, String(at)], search));
  return [...node.entries].flatMap(([key, value]) => {
    const here = [...path, key];
    if (search.isUsed?.(here) || !value.place.line || (value.kind === "map" && value.anchored)) return [];
    const lost = (advice: string, severity: Problem["severity"] = "error"): Problem[] => [
      problemAt(value.place, `is read as data here, so it checks nothing; ${advice}`, search.severity ?? severity),
    ];
    if (nearest(key, ["expect"]) && isBlockOfChecks(value))
      return lost("indent it to the level of `input`, or make it a step: `- expect:`");
    if (PLAINLY_CHECKS.includes(key) || (key === "state" && isStateCheck(value))) {
      const mayBeField = ALSO_FIELDS.includes(key) && !search.isUsed;
      return lost("put it directly under `expect`", mayBeField ? "warning" : "error");
    }
    const isList = value.kind === "list" && value.items.length > 0 && value.items.every(textOf);
    const isBlock = search.isUsed && path.length === 0 && BLOCKS.includes(key) && value.kind !== "scalar";
    if (isBlock || (isList && /^(assertions|success_criteria)$/.test(key)))
      return lost("indent it to the level of `input`", isBlock ? "error" : "warning");
    return inData(value, here, search);
  });
}

/** The checks that are swallowed by another check's text, `where` or arguments. */
export function misplacedInChecks(node: Node): Problem[] {
  if (node.kind === "scalar") return inText(node, true);
  if (node.kind === "list") return node.items.flatMap(misplacedInChecks);
  return [...node.entries].flatMap(([key, value]) =>
    key === "where" || key === "tool_args_match" ? inData(value, []) : misplacedInChecks(value),
  );
}

/** The checks of a scenario, filled in and not yet folded, that lie where nothing would run them. */
export function misplacedChecks(scenario: MapNode): Problem[] {
  const inPart = (key: string, value: Node): Problem[] => {
    if (key === "expect") return misplacedInChecks(value);
    // Such a key is the user's own, and may hold checks that were set aside on purpose.
    if (!key.startsWith("x-")) return inData(value, []);
    return child(value, "expect") ? inData(value, [], { severity: "warning" }) : [];
  };
  const inStep = (step: Node): Problem[] =>
    step.kind === "map" ? [...step.entries].flatMap(([key, value]) => inPart(key, value)) : [];
  return [...scenario.entries].flatMap(([key, value]) => {
    if (key === "variables") return [];
    return key === "script" ? itemsOf(value).flatMap(inStep) : inPart(key, value);
  });
}

/** The checks among a scenario's variables that no `${reference}` puts to use. */
export function misplacedInVariables(variables: MapNode, references: Set<string>): Problem[] {
  const isUsed = (path: string[]): boolean => references.has(path.join("."));
  return inData(variables, [], { isUsed });
}
