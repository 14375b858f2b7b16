import { SoundstageError } from "../../worker/schema/error.ts";
import { takeOver } from "../interactive.ts";
import { loadProject, type Project } from "../project/load-project.ts";
import { pullRecordings } from "../recordings.ts";
import type { Matrix } from "../reporters/matrix.ts";
import { matrixReporterFor, type ReportOptions, reporterFor } from "../reporters/reporters.ts";
import { type ProjectRunOptions, runProject, starterFor } from "../run-project.ts";
import { plain } from "../terminal.ts";
import { watch } from "../watch.ts";

export interface RunOptions extends ProjectRunOptions, ReportOptions {
  scenarios?: string[];
  target?: string;
  tag?: string[];
  matrix?: string;
  trace?: boolean;
}

export async function run(dir: string, options: RunOptions): Promise<number> {
  const project = loadProject(dir, { ...options, tags: options.tag });
  if (options.matrix !== undefined) return runMatrix(project, options.matrix, options);
  const write = reporterFor(options);
  const { platform, run } = await runProject(project, options.interactive ? { ...options, concurrency: 1 } : options);
  const keep = options.models === "record" ? pullRecordings.bind(null, platform.client, project, run) : undefined;
  const watching = watch(platform, run, { write, keep, trace: options.trace, isOwn: true });
  // The run may end while a prompt is open, as when it is cancelled elsewhere.
  return options.interactive
    ? Promise.race([watching, takeOver(platform.client, run.id).then(() => watching)])
    : watching;
}

/** One run for each value, one after another and with one seed, so that only the variable differs. */
async function runMatrix(project: Project, typed: string, options: RunOptions): Promise<number> {
  const [, variable, list = ""] = /^([A-Za-z_]\w*)=(.+)$/s.exec(typed) ?? [];
  const values = list.split(",").map((value) => value.trim());
  if (!variable || values.includes(""))
    throw new SoundstageError("invalid", "--matrix takes a variable and its values, such as MODEL=a,b.");
  if (options.models !== "live" || options.interactive)
    throw new SoundstageError(
      "unsupported",
      "--matrix cannot be used with --interactive, or with --models record or replay.",
    );
  const write = matrixReporterFor(options);
  const start = await starterFor(project, options);
  const matrix: Matrix = { variable, runs: [] };
  const statuses: number[] = [];
  for (const value of values) {
    console.error(plain(`${variable}=${value}`));
    const { platform, run } = await start({ variables: { [variable]: value }, seed: matrix.runs[0]?.report.seed });
    statuses.push(
      await watch(platform, run, {
        write: (report) => void matrix.runs.push({ value, report }),
        trace: options.trace,
        isOwn: true,
      }),
    );
  }
  write(matrix);
  return statuses.includes(1) ? 1 : Math.max(...statuses);
}
