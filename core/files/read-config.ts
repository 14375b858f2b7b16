import { Target } from "../schema/config.ts";
import type { Problem } from "../schema/error.ts";
import { didYouMean } from "../schema/suggest.ts";
import { parseTree } from "./conform.ts";
import { foldTarget } from "./fold-target.ts";
import { parseFile } from "./parse.ts";
import { addUnlessSaid, hasErrors, inFile } from "./problems.ts";
import { lostEgress, safetyObjection } from "./safety-settings.ts";
import { child, type MapNode, mapping, type Node, problemAt } from "./tree.ts";
import { strayKeys } from "./typing-slips.ts";

/** The name of the target of a file that leaves that level out. */
const UNNAMED = "default";
const TARGET_KEYS = [...Object.keys(Target.shape), "persona"];

export interface WrittenTarget {
  name: string;
  /** Missing when `problems` has an error. */
  target?: Target;
  tree: Node;
  problems: Problem[];
}

/** A config's targets, each with its own problems so that a broken one does not stop the others from running. */
export function readConfig(
  file: string,
  content: Uint8Array | string,
): { targets: WrittenTarget[]; problems: Problem[] } {
  const { documents, problems } = parseFile(file, content);
  const found = new Map<string, MapNode>();
  for (const document of documents) {
    for (const [name, node] of findTargets(document, problems)) {
      if (found.has(name)) problems.push(problemAt(node.place, `the target "${name}" is given twice`));
      found.set(name, node);
    }
  }
  if (found.size === 0 && !hasErrors(problems)) {
    problems.push({
      severity: "error",
      line: 1,
      message: "has no target; it needs `agent`, and a channel under `actor`",
    });
  }
  return { targets: [...found].map(([name, node]) => readTarget(file, name, node)), problems: inFile(file, problems) };
}

/** Whether a document has the shape of a config, whatever its file is called. */
export function looksLikeConfig(document: Node): boolean {
  const isTarget = (node: Node): boolean =>
    ["agent", "actor", "persona"].some((key) => child(node, key)?.kind === "map") || !!child(node, "services");
  return document.kind === "map" && [document, ...document.entries.values()].some(isTarget);
}

const hasActor = (node: Node): boolean => Boolean(child(node, "actor") ?? child(node, "persona"));

function findTargets(document: Node, problems: Problem[]): [string, MapNode][] {
  if (document.kind !== "map") {
    problems.push(problemAt(document.place, "expected a mapping, with `agent` and `actor` or with named targets"));
    return [];
  }
  const named: [string, MapNode][] = [];
  const unnamed = mapping([], document.place);
  for (const [key, node] of document.entries) {
    const isOwnKey = TARGET_KEYS.includes(key);
    const onlyHoldsAnchors = /^(x-|[._])/.test(key) || (node.kind === "map" && node.anchored && !hasActor(node));
    const stranded = onlyHoldsAnchors && node.kind === "map" && !node.anchored && child(node, "egress");
    if (stranded && !hasActor(node) && !child(document, "egress"))
      problems.push(
        problemAt(stranded.place, `is not read under ${key}, which leaves the network open; indent it less`),
      );
    if (key === "version" || (onlyHoldsAnchors && !isOwnKey)) continue;
    const isTarget = isOwnKey ? hasActor(node) : TARGET_KEYS.some((inner) => child(node, inner));
    if (isTarget && node.kind === "map") named.push([key, node]);
    else unnamed.entries.set(key, node);
  }
  if (named.length === 0) return unnamed.entries.size > 0 ? [[UNNAMED, unnamed]] : [];
  if (hasActor(unnamed)) return [[UNNAMED, unnamed], ...named];

  for (const [key, node] of unnamed.entries) {
    const hint = didYouMean(key, ["version", ...TARGET_KEYS]);
    const objection = safetyObjection(key, node, []);
    if (TARGET_KEYS.includes(key))
      problems.push(problemAt(node.place, `belongs inside a target; indent it under "${named[0]?.[0]}"`));
    else if (objection) problems.push(problemAt(node.place, `unknown key; ${objection}`));
    else problems.push(problemAt(node.place, `unknown key, ignored${hint}`, "warning"));
  }
  return named;
}

function readTarget(file: string, name: string, node: MapNode): WrittenTarget {
  const problems = strayKeys(node);
  const lost = lostEgress(node);
  foldTarget(node, problems);
  const { value, tree } = parseTree(node, Target, { problems, objection: safetyObjection });
  addUnlessSaid(problems, lost);
  return { name, target: hasErrors(problems) ? undefined : value, tree, problems: inFile(file, problems) };
}
