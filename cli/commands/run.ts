import { SoundstageError } from "../../worker/schema/error.ts";
import { loadProject } from "../project/load-project.ts";
import { type ReportOptions, reporterFor } from "../reporters/reporters.ts";
import { type ProjectRunOptions, runProject } from "../run-project.ts";
import { watch } from "../watch.ts";

export interface RunOptions extends ProjectRunOptions, ReportOptions {
  scenarios?: string[];
  target?: string;
  tag?: string[];
  models: string;
  trace?: boolean;
}

export async function run(dir: string, options: RunOptions): Promise<number> {
  if (options.models !== "live")
    throw new SoundstageError("unsupported", `--models ${options.models} is not supported yet.`);
  const project = loadProject(dir, { ...options, tags: options.tag });
  const write = reporterFor(options);
  const { platform, run } = await runProject(project, options);
  return watch(platform, run, { write, trace: options.trace, isOwn: true });
}
