import { existsSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { duplicateIds, locate } from "../../core/files/locate.ts";
import { hasErrors } from "../../core/files/problems.ts";
import { readConfig, type WrittenTarget } from "../../core/files/read-config.ts";
import { readEnv } from "../../core/files/read-env.ts";
import { readGraders } from "../../core/files/read-graders.ts";
import { readScenarios, type WrittenScenario } from "../../core/files/read-scenarios.ts";
import { withDependencies } from "../../core/preflight/dependencies.ts";
import { toProblem } from "../../core/preflight/finding.ts";
import type { Target } from "../../core/schema/config.ts";
import type { DatasetOptions } from "../../core/schema/dataset.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";
import type { Grader } from "../../core/schema/grader.ts";
import { isAllImported, type Scenario } from "../../core/schema/scenario.ts";
import { didYouMean } from "../../core/schema/suggest.ts";
import { plural } from "../../core/schema/text.ts";
import {
  codeFolder,
  filesUnder,
  findConfig,
  gradersBeside,
  isFile,
  isFolder,
  readBytes,
  scenarioFolders,
  shown,
} from "./layout.ts";
import { localPath, missingFiles } from "./named-files.ts";
import { missingTraces, tracePath, withTracePath } from "./named-traces.ts";
import { readMapping } from "./read-mapping.ts";
import { type LocalSpec, readSpecs } from "./read-spec.ts";

export interface ProjectOptions {
  target?: string;
  /** Files or folders to read in place of the project's own. */
  scenarios?: string[];
  /** Keeps the scenarios that have any of these. */
  tags?: string[];
  envFile?: string;
  /** Reads the agent alone, and gives no scenarios. */
  withoutScenarios?: boolean;
}

export interface LocalDataset {
  service: string;
  file: string;
  options: DatasetOptions;
}

export interface Project {
  /** The agent's code, as an absolute path. */
  folder: string;
  targetName: string;
  target: Target;
  scenarios: Scenario[];
  graders: Grader[];
  variables: Record<string, string>;
  datasets: LocalDataset[];
  specs: LocalSpec[];
  warnings: Problem[];
  /** Gives a problem from the API its file and line. */
  locate(problem: Problem): Problem;
}

/** Reads all that a run needs from a folder. Throws `SoundstageError` with every mistake that it found. */
export function loadProject(dir: string, options: ProjectOptions = {}): Project {
  const isBare = !options.withoutScenarios && needsNoConfig(dir);
  const configPath = isBare ? resolve(dir, "soundstage.yaml") : requireConfig(dir);
  const folder = codeFolder(configPath);
  const file = shown(configPath);
  const config = readConfig(file, isBare ? NO_CONFIG : readBytes(configPath));
  if (hasErrors(config.problems)) throw mistakes(config.problems);
  const { name, target, tree, problems: targetProblems } = chooseTarget(config.targets, options.target, file);

  const own = options.withoutScenarios ? [] : scenarioFolders(folder);
  const roots = options.scenarios?.length ? options.scenarios.map((path) => requirePath(path, folder)) : own;
  const paths = new Set(roots.flatMap((root) => (isFolder(root) ? filesUnder(root) : root)));
  const files = readScenarioFiles([...paths], folder);
  const written = files.flatMap(({ scenarios }) => scenarios);
  const env = options.envFile ? readEnv(shown(options.envFile), readBytes(options.envFile)) : undefined;
  const place = (problem: Problem): Problem => locate(problem, written, { file, tree });

  const sets = roots.map(
    (root) =>
      scenarioFolders(folder).find((set) => root.startsWith(`${set}/`)) ?? (isFolder(root) ? root : dirname(root)),
  );
  const graders = gradersBeside(sets)
    .flatMap((root) => filesUnder(root))
    .map((path) => readGraders(shown(path), readBytes(path)));
  const { specs = [], findings = [] } = target ? readSpecs(configPath, target) : {};
  const problems = [
    ...config.problems,
    ...targetProblems,
    ...(target
      ? [...missingFiles(configPath, target), ...findings].map((finding) => place(toProblem(finding, "run")))
      : []),
    ...files.flatMap((read) => read.problems),
    ...duplicateIds(written),
    ...missingTraces(written, folder, "error"),
    ...(env?.problems ?? []),
    ...graders.flatMap((read) => read.problems),
  ];
  if (!target || hasErrors(problems)) throw mistakes(problems);
  if (written.length === 0 && !options.withoutScenarios) {
    const where = roots.length > 0 ? roots.map(shown).join(" or ") : shown(resolve(folder, "scenarios"));
    throw new SoundstageError("invalid", `No scenarios in ${where}. Add a YAML or JSON file there.`, problems);
  }

  return {
    folder,
    targetName: name,
    target,
    scenarios: withTags(
      written.map((one) => withTracePath(one, folder)),
      options.tags ?? [],
    ),
    graders: graders.flatMap((read) => read.graders),
    variables: env?.variables ?? {},
    datasets: target.services.flatMap(({ name: service, dataset }) => {
      if (!dataset) return [];
      const { path, mapping, ...rest } = dataset;
      const options = mapping ? { ...rest, mapping: readMapping(localPath(mapping, configPath, target)) } : rest;
      return [{ service, file: localPath(path, configPath, target), options }];
    }),
    specs,
    warnings: problems,
    locate: place,
  };
}

/** A recording may lie among the scenarios that name it, and is not one of them. */
function readScenarioFiles(paths: string[], folder: string): ReturnType<typeof readScenarios>[] {
  const recordings = new Set<string | undefined>();
  const read = new Map<string, ReturnType<typeof readScenarios>>();
  for (const path of paths.toSorted((a, b) => Number(a.endsWith(".json")) - Number(b.endsWith(".json")))) {
    if (recordings.has(resolve(path))) continue;
    const file = readScenarios(shown(path), readBytes(path));
    read.set(path, file);
    for (const one of file.scenarios) recordings.add(tracePath(one, folder));
  }
  return paths.flatMap((path) => (recordings.has(resolve(path)) ? [] : (read.get(path) ?? [])));
}

/** Stands in where every scenario names a recording. Its address is never called. */
const NO_CONFIG = "actor: {channels: [{type: http, url: 'http://recorded.invalid'}]}";

function needsNoConfig(dir: string): boolean {
  if (!isFolder(dir) || findConfig(dir)) return false;
  const files = readScenarioFiles(
    scenarioFolders(resolve(dir)).flatMap((root) => filesUnder(root)),
    dir,
  );
  return isAllImported(files.flatMap(({ scenarios }) => scenarios.map(({ scenario }) => scenario)));
}

function mistakes(problems: Problem[]): SoundstageError {
  const { length } = problems.filter(({ severity }) => severity === "error");
  return new SoundstageError("invalid", `Nothing was run: found ${plural(length, "error")}.`, problems);
}

export function requireConfig(dir: string): string {
  if (isFile(dir)) return dir;
  if (!isFolder(dir)) throw new SoundstageError("invalid", `There is no folder ${dir}.`);
  const config = findConfig(basename(resolve(dir)) === ".veris" ? resolve(dir, "..") : dir);
  if (config) return config;
  throw new SoundstageError("invalid", `No config in ${resolve(dir)}: expected soundstage.yaml or .veris/veris.yaml.`);
}

/** A path as typed in a shell, or else within the project. */
function requirePath(path: string, folder: string): string {
  const found = [resolve(path), resolve(folder, path)].find(existsSync);
  if (found) return found;
  throw new SoundstageError("invalid", `--scenarios: there is no file or folder ${path}.`);
}

export function chooseTarget(targets: WrittenTarget[], wanted: string | undefined, file: string): WrittenTarget {
  const names = targets.map(({ name }) => name);
  const chosen =
    wanted === undefined && targets.length === 1 ? targets[0] : targets.find(({ name }) => name === wanted);
  if (chosen) return chosen;
  const message =
    wanted === undefined
      ? `${file} has several targets; choose one with --target: ${names.join(", ")}.`
      : `${file} has no target "${wanted}"${didYouMean(wanted, names) || "."} It has ${names.join(", ")}.`;
  throw new SoundstageError("invalid", message);
}

function withTags(written: WrittenScenario[], tags: string[]): Scenario[] {
  const scenarios = written.map(({ scenario }) => scenario);
  const known = [...new Set(scenarios.flatMap((scenario) => scenario.tags))];
  const unknown = tags.find((tag) => !known.includes(tag));
  if (unknown !== undefined) {
    const hint = didYouMean(unknown, known) || (known.length > 0 ? `; the tags are ${known.join(", ")}.` : ".");
    throw new SoundstageError("invalid", `No scenario has the tag "${unknown}"${hint}`);
  }
  return withDependencies(
    scenarios,
    (scenario) => tags.length === 0 || scenario.tags.some((tag) => tags.includes(tag)),
  );
}
