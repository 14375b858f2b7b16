import { BaseSequencer, type TestSpecification } from "vitest/node";

/** These take longest, and mostly wait. The Worker's tests use the processor meanwhile. */
const FIRST = ["sandbox-contract", "interruptions", "limits"];

/** A fresh clone has no times of earlier runs, and a long file that starts late would keep the run going alone. */
const NEXT = ["run", "console", "channels", "manage", "triggers", "browser-use", "voice", "generation", "graders"];

/** A process is kept only while the next file is of its own project, so a project's files stay together. */
function rank({ moduleId, project }: TestSpecification): number {
  const name = /\/test\/([^/]+)\.test\.ts$/.exec(moduleId)?.[1] ?? "";
  if (project.name === "worker") return 1;
  if (project.name === "unit") return 4;
  return FIRST.includes(name) ? 0 : NEXT.includes(name) ? 2 : 3;
}

export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}
