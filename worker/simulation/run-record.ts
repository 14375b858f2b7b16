import type { Snapshot } from "../../core/schema/api/runs.ts";
import type { Storage } from "../db/database.ts";
import { found } from "../db/database.ts";
import type { RunSpec } from "./spec.ts";
import { upgraded } from "./spec.ts";

/** All that a run used, kept in R2. */
export interface RunRecord extends Omit<Snapshot, "target"> {
  spec: RunSpec;
}

export const recordKey = (runId: string): string => `runs/${runId}/record.json`;

export async function readRecord(env: Storage, runId: string): Promise<RunRecord> {
  const record = await found(await env.FILES.get(recordKey(runId)), `run ${runId}`).json<RunRecord>();
  return { ...record, spec: upgraded(record.spec) };
}
