import type { Problem } from "../schema/error.ts";
import { Expect } from "../schema/expect.ts";
import { parseTree } from "./conform.ts";
import { referenceIn } from "./fill.ts";
import { foldChecks } from "./fold-scenario.ts";
import { misplacedInChecks } from "./misplaced-checks.ts";
import { parseFile } from "./parse.ts";
import { addUnlessSaid, inFile, warningsOf } from "./problems.ts";
import { child, list, type Node, problemAt } from "./tree.ts";
import { strayKeys, typingSlips } from "./typing-slips.ts";

/** Such a file has no variables. In `custom`, a reference is JavaScript's own. */
function unfilled(node: Node): Problem[] {
  if (node.kind === "list") return node.items.flatMap(unfilled);
  if (node.kind === "map")
    return [...node.entries].flatMap(([key, value]) => (key === "custom" ? [] : unfilled(value)));
  const reference = referenceIn(node.text);
  if (!reference) return [];
  const message = `${reference} is plain text, since a file of checks has no variables; write its value`;
  return [{ ...problemAt(node.place, message), severity: "warning" }];
}

/** A file that holds the inside of an `expect`, or the whole of one. Each result should carry the `warnings`. */
export function readExpect(
  file: string,
  content: Uint8Array | string,
): { expect?: Expect; problems: Problem[]; warnings?: string[] } {
  const { documents, problems } = parseFile(file, content);
  const blocks = documents.map(
    (node) => (node.kind === "map" && node.entries.size === 1 && child(node, "expect")) || node,
  );
  const [first] = blocks;
  if (!first && problems.length === 0) problems.push({ severity: "error", message: "is empty, so it checks nothing" });
  if (!first) return { problems: inFile(file, problems) };
  const written = blocks.length > 1 ? list(blocks, first.place) : first;
  const slips = [...strayKeys(written, true), ...misplacedInChecks(written), ...unfilled(written)];
  const folded = foldChecks(written);
  slips.push(...typingSlips(folded, "checks"));
  const parsing: Problem[] = [];
  const expect = parseTree(folded, Expect, { problems: parsing }).value;
  problems.push(...slips);
  addUnlessSaid(problems, parsing);
  return { expect, problems: inFile(file, problems), warnings: warningsOf(slips) };
}
