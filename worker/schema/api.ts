import { z } from "zod";
import { Target, VariableName } from "./config.ts";
import { Dataset, DatasetOptions } from "./dataset.ts";
import { Problem } from "./error.ts";
import { Verdict } from "./report.ts";
import { Scenario } from "./scenario.ts";
import { ServiceRecord } from "./trace.ts";

const Time = z.iso.datetime();
const Variables = z.record(VariableName, z.string());

export const PageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(200).default(50),
  cursor: z.string().optional(),
});
export type PageQuery = z.infer<typeof PageQuery>;

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

export function pageOf<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item), next_cursor: z.string().nullable() });
}

export const EnvironmentInput = z.strictObject({ name: z.string().min(1).max(200), target: Target.optional() });

export const Environment = z.object({ id: z.string(), name: z.string(), target: Target.nullable(), created_at: Time });
export type Environment = z.infer<typeof Environment>;

export const CodeVersion = z.object({
  id: z.string(),
  environment_id: z.string(),
  sha256: z.string(),
  size: z.number().int(),
  created_at: Time,
});
export type CodeVersion = z.infer<typeof CodeVersion>;

export const StoredDataset = z.object({
  environment_id: z.string(),
  service: z.string(),
  name: z.string(),
  sha256: z.string(),
  options: DatasetOptions,
  info: Dataset,
  created_at: Time,
});
export type StoredDataset = z.infer<typeof StoredDataset>;

export const RunInput = z.strictObject({
  environment_id: z.string(),
  scenarios: z.array(Scenario).min(1),
  trials: z.number().int().min(1).max(10_000).default(1),
  concurrency: z.number().int().min(1).max(1000).default(8),
  seed: z.string().min(1).optional(),
  /** Default: the environment's newest. */
  version_id: z.string().optional(),
  /** For this run alone. They fill `${VAR}` and all reach the agent. */
  variables: Variables.default({}),
  /** These only fill `${VAR}`. */
  shell: Variables.default({}),
  /** A folder that the embedded host has registered, in place of a code version. The run ends when that host does. */
  local_folder: z.string().optional(),
});
export type RunInput = z.infer<typeof RunInput>;

export const Run = z.object({
  id: z.string(),
  environment_id: z.string(),
  environment_name: z.string(),
  version_id: z.string().nullable(),
  status: z.enum(["running", "completed", "cancelled"]),
  sandbox: z.string(),
  seed: z.string(),
  trials: z.number().int(),
  concurrency: z.number().int(),
  /** Simulations planned. A cancelled run has results only for those that had started. */
  total: z.number().int(),
  passed: z.number().int(),
  failed: z.number().int(),
  errored: z.number().int(),
  created_at: Time,
  finished_at: Time.nullable(),
});
export type Run = z.infer<typeof Run>;

export const StartedRun = Run.extend({ warnings: z.array(Problem) });
export type StartedRun = z.infer<typeof StartedRun>;

export const SimulationBrief = z.object({
  id: z.string(),
  scenario_id: z.string(),
  trial: z.number().int(),
  status: Verdict,
  duration_ms: z.number(),
});
export type SimulationBrief = z.infer<typeof SimulationBrief>;

export const Progress = z.object({
  status: Run.shape.status,
  /** Simulations in the order they ended, leaving out the first `after`. */
  finished: z.array(SimulationBrief),
});
export type Progress = z.infer<typeof Progress>;

export const MockInput = z.strictObject({
  service: z.string(),
  state: z.record(z.string(), z.array(ServiceRecord)).default({}),
  /** Whose dataset to serve. */
  environment_id: z.string().optional(),
});
export type MockInput = z.infer<typeof MockInput>;
