import { readdirSync } from "node:fs";
import { join } from "node:path";
import { hasErrors } from "../../core/files/problems.ts";
import { readExpect } from "../../core/files/read-expect.ts";
import { readGraders } from "../../core/files/read-graders.ts";
import type { StartedRun } from "../../core/schema/api/runs.ts";
import type { ImportInput } from "../../core/schema/api/traces.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { type Backend, type BackendOptions, reach } from "../backend.ts";
import type { BaselineOptions } from "../baseline.ts";
import { filesUnder, isFolder, readBytes } from "../project/layout.ts";
import { type ReportOptions, reporterFor } from "../reporters/reporters.ts";
import { type RunFlags, readRunOptions } from "../run-options.ts";
import { printProblems } from "../terminal.ts";
import { traceFile } from "../trace-files.ts";
import { watch } from "../watch.ts";

export interface ImportOptions extends BackendOptions, ReportOptions, RunFlags, BaselineOptions {
  expect?: string;
  graders?: string;
  env?: string;
  trace?: boolean;
}

function logsUnder(folder: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
    /\.(jsonl?|ndjson|log)(\.gz)?$/i.test(name),
  );
  if (names.length === 0) throw new SoundstageError("invalid", `There is no .json, .jsonl or .log file in ${folder}.`);
  return names.sort().map((name) => join(folder, name));
}

/** Makes a run of recorded conversations, and reports it. Gives the exit status. */
export async function gradeRecorded(
  what: Partial<Pick<ImportInput, "files" | "conversations">>,
  options: ImportOptions,
  reached?: Backend,
): Promise<number> {
  const checks = options.expect === undefined ? undefined : readExpect(options.expect, readBytes(options.expect));
  const graderFiles = options.graders && (isFolder(options.graders) ? filesUnder(options.graders) : [options.graders]);
  const graders = (graderFiles || []).map((path) => readGraders(path, readBytes(path)));
  const problems = [...(checks?.problems ?? []), ...graders.flatMap((read) => read.problems)];
  if (hasErrors(problems)) throw new SoundstageError("invalid", "Nothing was imported.", problems);
  const write = reporterFor(options);
  const backend = reached ?? (await reach(options));
  const run = await backend.client.post<StartedRun>("/imports", {
    ...what,
    expect: checks?.expect,
    warnings: checks?.warnings,
    graders: graderFiles ? graders.flatMap((read) => read.graders) : undefined,
    environment: options.env,
    ...readRunOptions(options),
    ends_with_host: backend.isEmbedded,
  });
  printProblems([...problems, ...run.warnings]);
  return watch(backend, run, { write, trace: options.trace, deciding: options, isOwn: true });
}

export function importFiles(paths: string[], options: ImportOptions): Promise<number> {
  const files = new Set(paths.flatMap((path) => (isFolder(path) ? logsUnder(path) : path)));
  return gradeRecorded({ files: [...files].map((path) => traceFile(path)) }, options);
}
