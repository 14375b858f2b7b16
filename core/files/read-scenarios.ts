import type { Problem } from "../schema/error.ts";
import type { Scenario } from "../schema/scenario.ts";
import { expandTree } from "./expand.ts";
import { escapeReferences } from "./fill.ts";
import { parseFile } from "./parse.ts";
import { inFile } from "./problems.ts";
import { child, itemsOf, type Node, problemAt } from "./tree.ts";

export interface WrittenScenario {
  file: string;
  /** Fit to send to the API. Its rows are expanded already, so that `count: "${n}"` is a number by now. */
  scenario: Scenario;
  tree: Node;
}

/** The scenarios of a file that holds one, a list, or several documents. */
export function readScenarios(
  file: string,
  content: Uint8Array | string,
  payload?: unknown,
): { scenarios: WrittenScenario[]; problems: Problem[] } {
  const { documents, problems } = parseFile(file, content);
  const written = documents.flatMap((document) => listedIn(document, problems));
  if (written.length === 0 && problems.length === 0)
    problems.push({ severity: "warning", message: "holds no scenario" });

  const scenarios = written.flatMap((node) => {
    if (node.kind === "map") return expandTree(node, problems, payload);
    problems.push(problemAt(node.place, "expected a scenario: a mapping with a scenario_id or a title"));
    return [];
  });
  return {
    scenarios: scenarios.map(({ scenario, tree }) => ({ file, tree, scenario: escapeReferences(scenario) })),
    problems: inFile(file, problems),
  };
}

function listedIn(document: Node, problems: Problem[]): Node[] {
  const listed = child(document, "scenarios");
  if (document.kind !== "map" || !listed) return itemsOf(document);
  for (const [key, node] of document.entries) {
    if (/^(scenarios$|version$|x-|[._])/.test(key) || (node.kind === "map" && node.anchored)) continue;
    problems.push(problemAt(node.place, "is not read beside `scenarios`; put it in each scenario"));
  }
  return itemsOf(listed);
}
