import type { Problem } from "../schema/error.ts";
import { Grader } from "../schema/grader.ts";
import { parseTree } from "./conform.ts";
import { parseFile } from "./parse.ts";
import { inFile } from "./problems.ts";
import { itemsOf } from "./tree.ts";

/** The graders of a file that holds one, a list, or several documents. One with no name takes the file's. */
export function readGraders(file: string, content: Uint8Array | string): { graders: Grader[]; problems: Problem[] } {
  const { documents, problems } = parseFile(file, content);
  // A misspelt `threshold` would let every score pass.
  const reading = { problems, objection: () => "a grader's keys are never ignored" };
  const graders = documents.flatMap(itemsOf).flatMap((node) => parseTree(node, Grader, reading).value ?? []);
  const stem = file.replace(/^.*[\\/]|\.\w+$/g, "");
  for (const [at, grader] of graders.entries()) grader.name ??= graders.length > 1 ? `${stem} ${at + 1}` : stem;
  if (graders.length === 0 && problems.length === 0) problems.push({ severity: "warning", message: "holds no grader" });
  return { graders, problems: inFile(file, problems) };
}
