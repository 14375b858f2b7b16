import { basename, dirname, resolve } from "node:path";
import { duplicateIds, locate } from "../../core/files/locate.ts";
import { parseFile } from "../../core/files/parse.ts";
import { inFile } from "../../core/files/problems.ts";
import { looksLikeConfig, readConfig } from "../../core/files/read-config.ts";
import { readEnv } from "../../core/files/read-env.ts";
import { readGraders } from "../../core/files/read-graders.ts";
import { readScenarios, type WrittenScenario } from "../../core/files/read-scenarios.ts";
import { child } from "../../core/files/tree.ts";
import { expandScenario } from "../../core/files/variables.ts";
import type { PreflightContext } from "../../core/preflight/checks.ts";
import { inspectDependencies } from "../../core/preflight/dependencies.ts";
import { type Finding, type ServiceFacts, toProblem } from "../../core/preflight/finding.ts";
import { inspectGrader } from "../../core/preflight/models.ts";
import { inspectScenario } from "../../core/preflight/scenario.ts";
import { fakesFor } from "../../core/preflight/services.ts";
import { inspectTarget } from "../../core/preflight/target.ts";
import type { Target } from "../../core/schema/config.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { plural } from "../../core/schema/text.ts";
import {
  codeFolder,
  filesUnder,
  findConfig,
  gradersBeside,
  isConfigName,
  isFolder,
  readBytes,
  scenarioFolders,
  shown,
} from "./layout.ts";
import { missingFiles } from "./named-files.ts";
import { missingTraces, tracePath } from "./named-traces.ts";
import { readSpecs } from "./read-spec.ts";

export interface Inspected {
  file: string;
  /** What it holds: `2 scenarios`. */
  content: string;
  problems: Problem[];
  /** What it holds, when that is scenarios. */
  scenarios?: WrittenScenario[];
}

type Kind = "config" | "scenarios" | "variables" | "graders";

/** Finds, file by file, what a run would refuse. A scenario is held against the config of the project it is in. */
export function inspectFiles(paths: string[], fakes: ServiceFacts[], shell: Record<string, string>): Inspected[] {
  const files = [...new Set(paths.flatMap(expandFolder).map((path) => resolve(path)))];
  const sets = new Map<string | undefined, WrittenScenario[]>();
  const targets = new Map<string | undefined, PreflightContext[]>();

  function inspectScenarioFile(path: string): Omit<Inspected, "file"> {
    const { scenarios, problems } = readScenarios(shown(path), readBytes(path));
    const config = configAbove(path);
    if (!targets.has(config)) targets.set(config, config ? stagesOf(config, fakes) : []);
    // Outside a project, a folder is the best guess at which files are run together.
    const set = config ?? dirname(path);
    sets.set(set, [...(sets.get(set) ?? []), ...scenarios]);
    const findings = scenarios.flatMap((written) =>
      againstTargets(written, targets.get(config) ?? [], { fakes, models: modelSettings({}, shell) }),
    );
    return {
      content: plural(scenarios.length, "scenario"),
      problems: [
        ...problems,
        ...findings,
        ...missingTraces(scenarios, config ? codeFolder(config) : resolve(path, "../.."), "warning"),
      ],
      scenarios,
    };
  }

  const inspectors: Record<Kind, (path: string) => Omit<Inspected, "file">> = {
    config: (path) => inspectConfig(path, fakes, shell),
    scenarios: inspectScenarioFile,
    graders(path) {
      const { graders, problems } = readGraders(shown(path), readBytes(path));
      const findings = graders.flatMap((grader) => [
        ...inspectGrader(grader, { fakes, models: modelSettings({}, shell) }),
      ]);
      return {
        content: plural(graders.length, "grader"),
        problems: [...problems, ...findings.map((finding) => toProblem(finding, "validate"))],
      };
    },
    variables(path) {
      const { variables, problems } = readEnv(shown(path), readBytes(path));
      return { content: plural(Object.keys(variables).length, "variable"), problems };
    },
  };

  const inspected = files.map((path): Inspected => {
    try {
      return { file: shown(path), ...inspectors[kindOf(path)](path) };
    } catch (error) {
      if (!(error instanceof SoundstageError)) throw error;
      return { file: shown(path), content: "", problems: error.problems };
    }
  });
  const duplicates = [...sets.values()].flatMap((set) => [
    ...duplicateIds(set),
    ...[...inspectDependencies(set.map(({ scenario }) => scenario))].map((finding) =>
      locate(toProblem(finding, "validate"), set),
    ),
  ]);
  // A recording may lie among the scenarios that name it.
  const recordings = [...sets].flatMap(([set = ".", written]) => written.map((one) => tracePath(one, codeFolder(set))));
  return inspected
    .filter(({ file }) => !recordings.includes(resolve(file)))
    .map(({ file, problems, ...rest }) => ({
      ...rest,
      file,
      problems: inFile(file, [...problems, ...duplicates.filter((problem) => problem.file === file)]),
    }));
}

/** Of a project's folder, only the files that `run` reads: its package.json is no scenario. */
function expandFolder(path: string): string[] {
  if (!isFolder(path)) return [path];
  const files = filesUnder(path, (folder) => {
    const project = basename(resolve(folder)) === ".veris" ? resolve(folder, "..") : folder;
    const config = findConfig(project);
    if (!config) return undefined;
    const sets = scenarioFolders(project);
    return [
      config,
      ...sets.flatMap((set) => filesUnder(set)),
      ...gradersBeside(sets).flatMap((graders) => filesUnder(graders)),
    ];
  });
  if (files.length === 0) throw new SoundstageError("invalid", `There is no config or scenario in ${path}.`);
  return files;
}

function kindOf(path: string): Kind {
  const folders = dirname(path).split("/");
  const nearest = folders.findLast((name) => name === "graders" || name === "scenarios");
  if (isConfigName(path)) return "config";
  if (/^\.env($|\.)|\.env$/.test(basename(path))) return "variables";
  const [document] = parseFile(path, readBytes(path)).documents;
  const isScenario = [
    "scenario_id",
    "id",
    "title",
    "script",
    "input",
    "initial_turn",
    "actors",
    "personas",
    "expect",
  ].some((key) => child(document, key));
  if (basename(dirname(path)) === "graders" || (nearest === "graders" && !isScenario)) return "graders";
  return document && !isScenario && looksLikeConfig(document) ? "config" : "scenarios";
}

/** The config of the project whose `scenarios` folder holds this file. */
function configAbove(path: string): string | undefined {
  for (let folder = dirname(path); folder !== dirname(folder); folder = dirname(folder)) {
    const config = findConfig(folder);
    if (config) return scenarioFolders(folder).some((set) => path.startsWith(`${set}/`)) ? config : undefined;
  }
  return undefined;
}

function stageOf(
  config: string,
  target: Target,
  catalogue: ServiceFacts[],
): PreflightContext & { findings: Finding[] } {
  const { specs, findings } = readSpecs(config, target);
  return {
    target,
    findings,
    fakes: fakesFor(
      target,
      catalogue,
      specs.map(({ facts }) => facts),
    ),
  };
}

function stagesOf(config: string, catalogue: ServiceFacts[]): PreflightContext[] {
  return readConfig(config, readBytes(config)).targets.flatMap(({ target }) =>
    target ? stageOf(config, target, catalogue) : [],
  );
}

function inspectConfig(path: string, fakes: ServiceFacts[], shell: Record<string, string>): Omit<Inspected, "file"> {
  const file = shown(path);
  const { targets, problems } = readConfig(file, readBytes(path));
  for (const { target, tree, problems: own } of targets) {
    const context = target && { ...stageOf(path, target, fakes), models: modelSettings({}, shell) };
    const findings =
      target && context
        ? [
            ...inspectTarget(target, { variables: {}, shell }, context),
            ...missingFiles(path, target),
            ...context.findings,
          ]
        : [];
    problems.push(...own, ...findings.map((finding) => locate(toProblem(finding, "validate"), [], { file, tree })));
  }
  return { content: plural(targets.length, "target"), problems };
}

/** A scenario need suit only one of several targets, so it is held against the one that it suits best. */
function againstTargets(written: WrittenScenario, targets: PreflightContext[], context: PreflightContext): Problem[] {
  const scenarios = expandScenario(written.scenario);
  const errorsIn = (problems: Problem[]): number => problems.filter(({ severity }) => severity === "error").length;
  const [best = []] = (targets.length > 0 ? targets : [undefined])
    .map((target) => scenarios.flatMap((scenario) => [...inspectScenario(scenario, { ...context, ...target })]))
    .map((findings) => findings.map((finding) => toProblem(finding, "validate")))
    .sort((a, b) => errorsIn(a) - errorsIn(b) || a.length - b.length);
  return best.map((problem) => locate(problem, [written]));
}
