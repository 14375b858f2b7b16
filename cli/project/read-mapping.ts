import { parseFile } from "../../core/files/parse.ts";
import { inFile } from "../../core/files/problems.ts";
import { toValue } from "../../core/files/tree.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { readBytes, shown } from "./layout.ts";

/** A dataset's production mapping, from a JSON or YAML file. */
export function readMapping(path: string): Record<string, unknown> {
  const {
    documents: [document],
    problems,
  } = parseFile(path, readBytes(path));
  if (document?.kind === "map") return toValue(document) as Record<string, unknown>;
  throw new SoundstageError("invalid", `${shown(path)} does not hold a mapping.`, inFile(shown(path), problems));
}
