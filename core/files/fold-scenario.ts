import type { Problem } from "../schema/error.ts";
import { STEP_NAMES } from "../schema/scenario.ts";
import { keeperOf } from "../schema/service-names.ts";
import { didYouMean } from "../schema/suggest.ts";
import { put, rename, shorthandFor, take, update, updateItems } from "./edit.ts";
import { foldFaults } from "./fold-faults.ts";
import { resemblesCheck } from "./misplaced-checks.ts";
import { child, isNull, itemsOf, list, type MapNode, mapping, type Node, problemAt, scalar, textOf } from "./tree.ts";

/** Rewrites every other spelling of a scenario as the canonical one, in place. */
export function foldScenario(scenario: MapNode, problems: Problem[]): void {
  foldOlderForm(scenario, problems);
  updateItems(scenario, "actors", (actor) => {
    updateItems(actor, "objectives", (objective) => child(objective, "objective") ?? objective);
    return actor;
  });
  update(scenario, "environment", (environment) => shorthandFor("description", environment));
  update(scenario, "initial_turn", (turn) => shorthandFor("action", turn));
  update(scenario, "now", foldTime);
  update(scenario, "state", (state) => foldServiceKeys(state, problems));
  update(scenario, "assertions", (assertions) => child(assertions, "statements") ?? assertions);
  updateItems(scenario, "assertions", (assertion) => child(assertion, "statement") ?? assertion);
  updateItems(scenario, "script", (step) => foldSteps(step, problems));

  const expect = child(scenario, "expect");
  if (expect && isEmpty(expect)) {
    problems.push(problemAt(expect.place, "is empty, so it checks nothing", "warning"));
    take(scenario, "expect");
  }
  update(scenario, "expect", foldChecks);
  for (const key of ["assertions", "faults", "briefs", "stubs", "depends_on"]) {
    if (isEmpty(child(scenario, key))) take(scenario, key);
  }
  foldFaults(scenario, problems);
}

function isEmpty(node: Node | undefined): boolean {
  return node?.kind === "map" ? node.entries.size === 0 : itemsOf(node).length === 0;
}

function foldOlderForm(scenario: MapNode, problems: Problem[]): void {
  rename(scenario, "personas", "actors", problems);
  rename(scenario, "success_criteria", "assertions", problems);
  rename(scenario, "context", "environment", problems);
  for (const actor of itemsOf(child(scenario, "actors"))) {
    if (isNull(child(actor, "role"))) rename(actor, "description", "role", problems);
    const opensAlready = !isNull(child(scenario, "initial_turn")) || !isNull(child(scenario, "input"));
    const action = opensAlready ? undefined : take(actor, "initial_message");
    if (!action) continue;
    const turn = mapping([["action", action]], action.place);
    put(turn, "actor", child(actor, "name"), problems);
    put(scenario, "initial_turn", turn, problems);
  }
}

/** A time with no zone is in UTC, so that a scenario means the same on every machine. */
function foldTime(node: Node): Node {
  const parts = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?$/i.exec(
    textOf(node)?.trim() ?? "",
  );
  if (!parts) return node;
  const [, date, time = "00:00", seconds = ":00", hours, minutes = "00"] = parts;
  return scalar(`${date}T${time}${seconds}${hours ? `${hours}:${minutes}` : "Z"}`, node.place);
}

function foldServiceKeys(state: Node, problems: Problem[]): Node {
  if (state.kind !== "map") return state;
  const folded = mapping([], state.place);
  for (const [service, collections] of state.entries) put(folded, keeperOf(service), collections, problems);
  return folded;
}

/** A bare word is a step with no value, and a mapping with several keys is those steps in the order written. */
function foldSteps(step: Node, problems: Problem[]): Node[] {
  const word = textOf(step);
  const named = word && STEP_NAMES.includes(word) ? mapping([[word, scalar(null, step.place)]], step.place) : step;
  if (named.kind !== "map" || named.entries.size === 0) return [named];
  return [...named.entries].flatMap(([name, value]) => {
    if (STEP_NAMES.includes(name)) return [mapping([[name, foldStepValue(name, value, problems)]], step.place)];
    const hint = didYouMean(name, STEP_NAMES) || `; a step is one of ${STEP_NAMES.join(", ")}`;
    problems.push(problemAt(value.place, `unknown step${hint}`));
    return [mapping([["user", scalar(null, value.place)]], step.place)];
  });
}

function foldStepValue(name: string, value: Node, problems: Problem[]): Node {
  const isBare = isNull(value) || (value.kind === "scalar" && value.value === true);
  switch (name) {
    case "user":
      return textOf(value) === "" ? scalar(null, value.place) : value;
    case "expect":
      return isNull(value) ? mapping([], value.place) : foldChecks(value);
    case "proceed":
      return isBare ? scalar(null, value.place) : value;
    case "judge":
      return isBare ? list([], value.place) : criteriaOf(value, problems);
    default:
      if (value.kind === "scalar" && value.value === false) problems.push(problemAt(value.place, "cannot be false"));
      return isBare ? scalar("", value.place) : value;
  }
}

/** A `judge` step has criteria and nothing else, unlike the check of that name. */
function criteriaOf(judge: Node, problems: Problem[]): Node {
  const criteria = child(judge, "criteria");
  if (!criteria || judge.kind !== "map") return judge;
  for (const [key, { place }] of judge.entries) {
    if (key === "criteria" || key.startsWith("x-")) continue;
    if (key === "expect" || resemblesCheck(key))
      problems.push(problemAt(place, "is not read under `judge`; make it a step of its own: `- expect:`"));
    else problems.push(problemAt(place, "is not read in a `judge` step; write `- expect: {judge: …}`", "warning"));
  }
  return criteria;
}

export function foldChecks(written: Node): Node {
  // A list of blocks lets one check be used twice.
  const block = written.kind === "list" ? mapping([["all_of", written]], written.place) : written;
  for (const key of ["all_of", "any_of", "none_of", "chain"]) {
    // `any_of: {a: …, b: …}` lacks its dashes: read as one block it would mean "both", so each key is a block.
    update(block, key, (blocks) =>
      blocks.kind === "map"
        ? list(
            [...blocks.entries].map((entry) => mapping([entry], blocks.place)),
            blocks.place,
          )
        : blocks,
    );
    updateItems(block, key, foldChecks);
  }
  // `not: [a, b]` might mean neither or not both, so it is left for the schema to refuse.
  update(block, "not", (inner) => (inner.kind === "map" ? foldChecks(inner) : inner));
  update(block, "judge", (judge) => shorthandFor("criteria", judge));
  updateItems(block, "judge_rubric", (criterion) => shorthandFor("criterion", criterion));
  updateItems(block, "state", (entry) => {
    update(entry, "service", (name) => (name.kind === "scalar" ? scalar(keeperOf(name.text), name.place) : name));
    if (textOf(child(entry, "service")) === "postgres")
      update(entry, "collection", (name) =>
        name.kind === "scalar" ? scalar(name.text.replace(/^public\./, ""), name.place) : name,
      );
    return entry;
  });
  if (textOf(child(block, "no_other_changes")) === "false") take(block, "no_other_changes");
  return block;
}
