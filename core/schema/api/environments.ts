import { z } from "zod";
import { Target, VariableName } from "../config.ts";
import { Dataset, DatasetOptions } from "../dataset.ts";
import { Name, Time } from "./common.ts";

export const EnvironmentInput = z.strictObject({ name: Name, target: Target.optional() });

export const Environment = z.object({
  id: z.string(),
  name: z.string(),
  /** Null until a config has been pushed. Secrets written into it are masked. */
  target: Target.nullable(),
  created_at: Time,
});
export type Environment = z.infer<typeof Environment>;

export const Tag = z.string().regex(/^(?!ver_)\w[\w.+-]{0,99}$/, "expected a tag such as v1.2 or main");

/** A bundle of code, with the config that the environment had when it was pushed. */
export const CodeVersion = z.object({
  id: z.string(),
  environment_id: z.string(),
  /** A tag means the newest version that has it. */
  tag: z.string().nullable(),
  sha256: z.string(),
  size: z.number().int(),
  created_at: Time,
});
export type CodeVersion = z.infer<typeof CodeVersion>;

export const VariableInput = z.strictObject({
  value: z.string().max(65_536),
  /** Left out: whether it was a secret already, or has KEY, TOKEN, SECRET or PASSWORD in its name. */
  secret: z.boolean().optional(),
});

/** A secret's value is never given back. */
export const Variable = z.object({
  name: VariableName,
  secret: z.boolean(),
  value: z.string().nullable(),
  updated_at: Time,
});
export type Variable = z.infer<typeof Variable>;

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
