import { basename, dirname, resolve } from "node:path";
import { hasErrors } from "../../core/files/problems.ts";
import { readConfig } from "../../core/files/read-config.ts";
import type { RunPlan } from "../../core/schema/api/runs.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { type RunFlags, readRunOptions } from "../run-options.ts";
import { codeFolder, findConfig, readBytes, shown } from "./layout.ts";
import { chooseTarget, type Project } from "./load-project.ts";

export interface EnvironmentOptions {
  env?: string;
  target?: string;
}

export interface PlanOptions extends EnvironmentOptions, Pick<RunPlan, "trials" | "concurrency"> {
  set?: string;
  codeVersion?: string;
  tag?: string[];
}

export function environmentName({ folder, targetName }: Pick<Project, "folder" | "targetName">): string {
  return targetName === "default" ? basename(folder) : targetName;
}

function configAround(folder: string): string | undefined {
  return findConfig(folder) ?? (folder === dirname(folder) ? undefined : configAround(dirname(folder)));
}

/** The environment that a command means: the one it names, or that of the project it is typed in. */
export function chosenEnvironment({ env, target }: EnvironmentOptions, dir = ".", remedy = "--env NAME"): string {
  if (env !== undefined) return env;
  const config = configAround(resolve(dir));
  if (!config) throw new SoundstageError("invalid", `There is no project in ${resolve(dir)}, so give ${remedy}.`);
  const { targets, problems } = readConfig(shown(config), readBytes(config));
  if (hasErrors(problems)) throw new SoundstageError("invalid", `Mend the config, or give ${remedy}.`, problems);
  return environmentName({ folder: codeFolder(config), targetName: chooseTarget(targets, target, shown(config)).name });
}

export function planFor({
  set,
  codeVersion,
  tag = [],
  trials,
  concurrency,
  ...options
}: PlanOptions & RunFlags): RunPlan {
  const name = chosenEnvironment(options);
  return {
    environment_id: name,
    scenario_set_id: set ?? name,
    version_id: codeVersion,
    tags: tag,
    trials,
    concurrency,
    ...readRunOptions(options),
  };
}
