import { loadProject } from "../project/load-project.ts";
import { pullRecordings } from "../recordings.ts";
import { type ReportOptions, reporterFor } from "../reporters/reporters.ts";
import { type ProjectRunOptions, runProject } from "../run-project.ts";
import { watch } from "../watch.ts";

export interface RunOptions extends ProjectRunOptions, ReportOptions {
  scenarios?: string[];
  target?: string;
  tag?: string[];
  trace?: boolean;
}

export async function run(dir: string, options: RunOptions): Promise<number> {
  const project = loadProject(dir, { ...options, tags: options.tag });
  const write = reporterFor(options);
  const { platform, run } = await runProject(project, options);
  const keep = options.models === "record" ? pullRecordings.bind(null, platform.client, project, run) : undefined;
  return watch(platform, run, { write, keep, trace: options.trace, isOwn: true });
}
