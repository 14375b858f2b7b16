import { createWriteStream, mkdirSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Run } from "../../core/schema/api/runs.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { type BackendOptions, connect } from "../backend.ts";
import { route } from "../client.ts";
import { warn } from "../terminal.ts";

interface ExportOptions extends BackendOptions {
  format: string;
  redact?: boolean;
  output?: string;
}

/** A download that breaks off leaves the file as it was. */
async function save(body: ReadableStream, output: string): Promise<void> {
  const draft = `${output}.${process.pid}.part`;
  try {
    mkdirSync(dirname(output), { recursive: true });
    await pipeline(body, createWriteStream(draft));
    renameSync(draft, output);
  } catch (error) {
    rmSync(draft, { force: true, recursive: true });
    throw new SoundstageError("invalid", `The export could not be written to ${output}: ${messageOf(error)}`);
  }
}

export async function exportRun(id: string | undefined, options: ExportOptions): Promise<void> {
  const { format, redact, output } = options;
  const client = await connect(options);
  const [run] = id
    ? [await client.get<Run>(route`/runs/${id}`)]
    : await client.list<Run>("/runs", { status: "completed" }, 1);
  if (!run) throw new SoundstageError("not_found", "There is no run to export yet.");
  if (format === "chat" && run.passed === 0)
    warn(`Nothing passed in ${run.id}, so there is no conversation to export.`);
  const body = await client.download(route`/runs/${run.id}/export`, { format, redact });
  await (output ? save(body, output) : pipeline(body, process.stdout, { end: false }));
}
