import { locate } from "../../core/files/locate.ts";
import { hasErrors } from "../../core/files/problems.ts";
import { readGraders } from "../../core/files/read-graders.ts";
import { readScenarios } from "../../core/files/read-scenarios.ts";
import { readSnapshots } from "../../core/files/snapshot-file.ts";
import { toProblem } from "../../core/preflight/finding.ts";
import { inspectScenario } from "../../core/preflight/scenario.ts";
import type { FileKind, Validation } from "../../core/schema/api/scenario-sets.ts";
import type { Target } from "../../core/schema/config.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";
import type { ModelSettings } from "../../core/schema/models.ts";
import type { NewFile } from "../db/scenario-sets.ts";
import { factsFor } from "../services/openapi/specs.ts";

interface Source {
  name: string;
  source: string;
}

/** What a file holds and what is wrong with it, as `soundstage validate` would say. */
export function validateFile(
  kind: FileKind,
  { name, source }: Source,
  target?: Target,
  models?: ModelSettings,
): Validation {
  if (kind === "snapshots") {
    const { snapshots, problems } = readSnapshots([{ name, source }]);
    return { entries: Object.keys(snapshots).map((id) => ({ id, title: null, tags: [] })), problems };
  }
  if (kind === "graders") {
    const { graders, problems } = readGraders(name, source);
    const entries = graders.map((grader) => ({
      id: grader.name ?? name,
      title: grader.type,
      tags: [],
    }));
    return { entries, problems };
  }
  const { scenarios, problems } = readScenarios(name, source);
  const findings = scenarios.flatMap(({ scenario }) => [
    ...inspectScenario(scenario, { target, models, fakes: factsFor(target) }),
  ]);
  return {
    entries: scenarios.map(({ scenario }) => ({
      id: scenario.scenario_id,
      title: scenario.title ?? null,
      tags: scenario.tags,
    })),
    problems: [...problems, ...findings.map((finding) => locate(toProblem(finding, "validate"), scenarios))],
  };
}

/** Readies files for a set that already has `others`. Throws unless all are valid, and no name or id repeats. */
export function admitFiles(kind: FileKind, sources: Source[], others: NewFile[] = []): NewFile[] {
  const problems: Problem[] = [];
  const files = sources.map((source) => {
    const validation = validateFile(kind, source);
    problems.push(...validation.problems);
    return { ...source, entries: validation.entries };
  });
  const names = new Set<string>();
  const homes = new Map<string, string>();
  for (const { name: file, entries } of [...others, ...files]) {
    if (names.has(file)) problems.push({ severity: "error", file, message: "is given twice" });
    names.add(file);
    for (const { id } of entries) {
      if (homes.has(id))
        problems.push({ severity: "error", file, message: `the id "${id}" is already used in ${homes.get(id)}` });
      homes.set(id, file);
    }
  }
  if (hasErrors(problems))
    throw new SoundstageError("invalid", `The ${kind} have mistakes, and were not saved.`, problems);
  return files;
}
