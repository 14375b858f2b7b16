import { readFile } from "node:fs/promises";
import { basename } from "node:path";
import type { Run } from "../core/schema/api/runs.ts";
import { withBackend } from "./backend.ts";
import { expectOf } from "./checks.ts";
import { resultsOf } from "./results.ts";
import type { Checks, Conduct, Place, Result, RunResult, TraceFile } from "./types.ts";

export async function loadTrace(file: string): Promise<TraceFile> {
  return { name: basename(file), base64: await readFile(file, "base64") };
}

export function checkTrace(
  trace: TraceFile | Result,
  expect: Checks | string,
  place: Place & Pick<Conduct, "strict"> = {},
): Promise<RunResult> {
  if (!expect) throw new TypeError("checkTrace needs an expect block.");
  const file = "base64" in trace ? trace : { name: `${trace.id}.jsonl`, text: JSON.stringify(trace) };
  const input = {
    files: [file],
    expect: typeof expect === "string" ? expect : expectOf(expect),
    strict: place.strict,
    environment: place.environment ?? "sdk",
  };
  return withBackend(place, async (backend) => resultsOf(backend, await backend.client.post<Run>("/imports", input)));
}
