import { join } from "node:path";
import { SoundstageError } from "../../core/schema/error.ts";
import type { Report } from "../../core/schema/report.ts";
import { takeOver } from "../interactive.ts";
import { codeFolder } from "../project/layout.ts";
import { loadProject, type Project, requireConfig } from "../project/load-project.ts";
import { pullRecordings } from "../recordings.ts";
import type { Matrix } from "../reporters/matrix.ts";
import { matrixReporterFor, type ReportOptions, reporterFor } from "../reporters/reporters.ts";
import { rerunOnChange } from "../rerun-on-change.ts";
import { type ProjectRunOptions, runProject, starterFor } from "../run-project.ts";
import { writeSnapshots } from "../snapshots.ts";
import { plain } from "../terminal.ts";
import { watch } from "../watch.ts";

export interface RunOptions extends ProjectRunOptions, ReportOptions {
  target?: string;
  matrix?: string;
  watch?: boolean;
  envFile?: string;
  trace?: boolean;
}

export async function run(dir: string, options: RunOptions): Promise<number> {
  if (options.watch) return runOnChange(dir, options);
  const project = loadProject(dir, { ...options, tags: options.tag });
  if (options.matrix !== undefined) return runMatrix(project, options.matrix, options);
  const write = reporterFor(options);
  const { backend, run } = await runProject(project, options.interactive ? { ...options, concurrency: 1 } : options);
  const keep = async (report: Report): Promise<void> => {
    if (options.updateSnapshots) writeSnapshots(project, report);
    if (options.models === "record") await pullRecordings(backend.client, project, run, report);
  };
  const watching = watch(backend, run, { write, keep, trace: options.trace, deciding: options, isOwn: true });
  // The run may end while a prompt is open, as when it is cancelled elsewhere.
  return options.interactive
    ? Promise.race([watching, takeOver(backend.client, run.id).then(() => watching)])
    : watching;
}

function runOnChange(dir: string, options: RunOptions): Promise<never> {
  if (options.interactive || options.updateSnapshots)
    throw new SoundstageError("unsupported", "--watch cannot be used with --interactive or --update-snapshots.");
  const folder = codeFolder(requireConfig(dir));
  const { scenarios = [], envFile, dataDir, output, also = [], models } = options;
  const written = [dataDir, output, ...also, models === "record" && join(folder, "recordings")];
  return rerunOnChange(
    [folder, ...scenarios, envFile ?? []].flat(),
    written.flatMap((path) => path || []),
  );
}

/** One run for each value, one after another and with one seed, so that only the variable differs. */
async function runMatrix(project: Project, typed: string, options: RunOptions): Promise<number> {
  const [, variable, list = ""] = /^([A-Za-z_]\w*)=(.+)$/s.exec(typed) ?? [];
  const values = list.split(",").map((value) => value.trim());
  if (!variable || values.includes(""))
    throw new SoundstageError("invalid", "--matrix takes a variable and its values, such as MODEL=a,b.");
  if (options.models !== "live" || options.interactive || options.updateSnapshots || options.saveBaseline)
    throw new SoundstageError(
      "unsupported",
      "--matrix cannot be used with --interactive, --save-baseline, --update-snapshots, or --models record or replay.",
    );
  const write = matrixReporterFor(options);
  const start = await starterFor(project, options);
  const matrix: Matrix = { variable, runs: [] };
  const statuses: number[] = [];
  for (const value of values) {
    console.error(plain(`${variable}=${value}`));
    const { backend, run } = await start({ variables: { [variable]: value }, seed: matrix.runs[0]?.report.seed });
    statuses.push(
      await watch(backend, run, {
        write: (report) => void matrix.runs.push({ value, report }),
        trace: options.trace,
        deciding: options,
        isOwn: true,
      }),
    );
  }
  write(matrix);
  return statuses.includes(1) ? 1 : Math.max(...statuses);
}
