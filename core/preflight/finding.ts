import type { Problem } from "../schema/error.ts";

/** The top-level fields that a collection's records can have, each with its values if it has only certain ones. */
export type Fields = Record<string, readonly string[] | null>;

/** What a fake says of itself, as plain data. */
export interface ServiceFacts {
  name: string;
  operations: string[];
  collections: string[] | "open";
  settings: string[];
  takesDataset?: boolean;
  stateOf?: string;
  /** Those that its spec names. */
  hosts?: string[];
  isPlayed?: boolean;
  suffixes?: string[];
  handshakes?: string[];
  /** By collection. One that is left out may have any field. */
  fields?: Record<string, Fields>;
}

export interface Finding {
  /** A `lack` is in the platform or its surroundings and not in the file: it stops a run, and only warns `validate`. */
  kind: "mistake" | "lack" | "remark";
  field: string;
  message: string;
}

export const mistake = (field: string, message: string): Finding => ({ kind: "mistake", field, message });
export const lack = (field: string, message: string): Finding => ({ kind: "lack", field, message });
export const remark = (field: string, message: string): Finding => ({ kind: "remark", field, message });

export function toProblem({ kind, ...rest }: Finding, command: "run" | "validate"): Problem {
  return { severity: kind === "mistake" || (kind === "lack" && command === "run") ? "error" : "warning", ...rest };
}
