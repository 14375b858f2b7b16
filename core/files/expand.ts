import type { Problem } from "../schema/error.ts";
import { Scenario } from "../schema/scenario.ts";
import { nearest } from "../schema/suggest.ts";
import { parseTree } from "./conform.ts";
import { rename, take } from "./edit.ts";
import { escapeReferences, fillTree } from "./fill.ts";
import { foldScenario } from "./fold-scenario.ts";
import { misplacedChecks, misplacedInVariables, resemblesCheck } from "./misplaced-checks.ts";
import { addUnlessSaid, hasErrors, warningsOf } from "./problems.ts";
import {
  child,
  fromValue,
  isNull,
  itemsOf,
  type MapNode,
  mapping,
  type Node,
  placeOf,
  problemAt,
  type ScalarNode,
  scalar,
  textOf,
} from "./tree.ts";
import { strayKeys, typingSlips } from "./typing-slips.ts";

export interface Expanded {
  scenario: Scenario;
  tree: Node;
}

/**
 * One canonical scenario for each row of `each`, with variables filled in. A row with an error gives none.
 * A webhook's `payload` takes the place of the variable of that name, and is never itself filled in.
 */
export function expandTree(written: MapNode, problems: Problem[], payload?: unknown): Expanded[] {
  const strays = strayKeys(written);
  problems.push(...strays);
  if (hasErrors(strays)) return [];
  rename(written, "id", "scenario_id", problems);
  if (isNull(child(written, "title"))) rename(written, "name", "title", problems);
  const id = idOf(written, problems);
  const variables = take(written, "variables");
  const each = child(written, "each");
  take(written, "each");

  const rows = each ? itemsOf(each) : [mapping([], written.place)];
  if (each && rows.length === 0) problems.push(problemAt(each.place, "has no rows, so the scenario would never run"));
  const labels = labelsOf(rows);

  return rows.flatMap((row, index) => {
    const own: Problem[] = [];
    const facts = mapping([...entriesOf(variables, own), ...entriesOf(row, own)], variables?.place ?? row.place);
    if (payload !== undefined && facts.entries.has("payload"))
      facts.entries.set("payload", fromValue(escapeReferences(payload), "payload"));
    // An id that holds a variable tells the rows apart by itself.
    const name = each && !id.text.includes("${") ? scalar(`${id.text}[${labels[index]}]`, id.place) : id;
    const whole = mapping([...written.entries, ["scenario_id", name], ["variables", facts]], written.place);
    const used = new Set<string>();
    const filled = fillTree(whole, facts.entries, own, used) as MapNode;
    const inVariables = [...misplacedInVariables(facts, used), ...misspeltNames(row, variables, used)];
    const expanded = hasErrors(own) ? undefined : parseScenario(filled, inVariables, own);
    problems.push(...own);
    return expanded && !hasErrors(own) ? [expanded] : [];
  });
}

function entriesOf(node: Node | undefined, problems: Problem[]): Iterable<[string, Node]> {
  if (node && node.kind !== "map") problems.push(problemAt(node.place, "expected a mapping of names to values"));
  return node?.kind === "map" ? node.entries : [];
}

/** A row whose name is misspelt leaves the variable as it was, and so tests another case than it seems to. */
function misspeltNames(row: Node, variables: Node | undefined, used: Set<string>): Problem[] {
  const unset = [...used].filter((name) => !child(row, name));
  return [...entriesOf(row, [])].flatMap(([name, { place }]) => {
    const isKnown = child(variables, name) || [...used].some((reference) => reference.split(".")[0] === name);
    const meant = !isKnown && nearest(name, unset);
    return meant ? problemAt(place, `is never used; did you mean "${meant}"?`, "warning") : [];
  });
}

function idOf(scenario: MapNode, problems: Problem[]): ScalarNode {
  const given = child(scenario, "scenario_id");
  const title = child(scenario, "title");
  const fromTitle = textOf(title)
    ?.toLowerCase()
    .match(/[\p{L}\p{M}\p{N}]+/gu)
    ?.join("_");
  const id = textOf(given)?.trim() || fromTitle || textOf(title)?.trim();
  if (!id) problems.push(problemAt(scenario.place, "a scenario needs a scenario_id or a title"));
  return scalar(id || "unnamed", (given ?? title ?? scenario).place);
}

/** `amount=99` where the values are short, so that adding a row renames no other; else the row's number. */
function labelsOf(rows: Node[]): string[] {
  const labels = rows.map((row) => {
    const entries = row.kind === "map" ? [...row.entries] : [];
    return entries.map(([name, value]) => `${name}=${textOf(value) ?? "{}"}`).join(",");
  });
  const isReadable = (label: string): boolean => /^[\p{L}\p{N}_.,=@ -]{1,48}$/u.test(label);
  return labels.map((label, index) => (isReadable(label) && labels.indexOf(label) === index ? label : `${index + 1}`));
}

function parseScenario(filled: MapNode, inVariables: Problem[], problems: Problem[]): Expanded | undefined {
  const misplaced = [...inVariables, ...misplacedChecks(filled)];
  const folding: Problem[] = [];
  foldScenario(filled, folding);
  const slips = typingSlips(filled, "scenario");
  const parsing: Problem[] = [];
  const { value: scenario, tree } = parseTree(filled, Scenario, { problems: parsing, objection });
  problems.push(...slips);
  for (const found of [folding, parsing, misplaced]) addUnlessSaid(problems, found);
  if (!scenario || hasErrors(problems)) return undefined;
  const warnings = [...(scenario.warnings ?? []), ...warningsOf([...slips, ...folding, ...misplaced])];
  if (warnings.length > 0) scenario.warnings = [...new Set(warnings)];
  for (const [path, message] of contradictions(scenario)) problems.push(problemAt(placeOf(tree, path), message));
  return { scenario, tree };
}

/** Keys that decide what a scenario tests. Ignoring a misspelt or misplaced one could turn a failure into a pass. */
const DECISIVE = [
  "expect",
  "script",
  "assertions",
  "success_criteria",
  "state",
  "each",
  "faults",
  "stubs",
  "answers",
  "quality",
  "budgets",
  "model_replies",
];
const MEANS_CHECKS =
  /^(expect|assert|checks?$|verif|validat|criteria|grader|evaluat|then$|should|must|steps$|turns$|forbid|disallow|never|(allowed|required)_?(tools|calls))/i;

function holdsChecks(node: Node): boolean {
  if (node.kind === "list") return node.items.some(holdsChecks);
  return (
    node.kind === "map" &&
    [...node.entries].some(([key, value]) => key === "expect" || resemblesCheck(key) || holdsChecks(value))
  );
}

function objection(key: string, value: Node): string | undefined {
  if (resemblesCheck(key)) return "a check belongs under `expect`";
  if (nearest(key, DECISIVE)) return "it is not read at this level, so check its indentation";
  if (MEANS_CHECKS.test(key) || holdsChecks(value)) return "checks go under `expect`, and steps under `script`";
  return undefined;
}

function* contradictions(scenario: Scenario): Generator<[PropertyKey[], string]> {
  const { script, input, initial_turn, actors, trace } = scenario;
  const hasAim = actors.some((actor) => actor.objectives.length > 0 || actor.initial_message);
  if (!script && !input && !initial_turn && !hasAim && !trace) {
    yield [
      [],
      "has nothing to say or aim for; give it an input, an initial_turn, a script or an actor with objectives",
    ];
  }
  if (input && initial_turn) yield [["input"], "means the same as initial_turn; keep one of them"];

  const names = actors.map((actor) => actor.name);
  if (initial_turn?.actor && names.length > 0 && !names.includes(initial_turn.actor)) {
    yield [["initial_turn", "actor"], `no actor is named "${initial_turn.actor}"; there are ${names.join(", ")}`];
  }
  const end = script?.findIndex((step) => "succeed" in step || "fail" in step) ?? -1;
  const lost =
    script?.findIndex((step, index) => end >= 0 && index > end && ("expect" in step || "judge" in step)) ?? -1;
  if (lost >= 0) yield [["script", lost], "would never be checked, because an earlier step ends the conversation"];
}
