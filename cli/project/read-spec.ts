import { dirname, resolve } from "node:path";
import { parse } from "yaml";
import { decodeText } from "../../core/files/decode.ts";
import { factsOf, readApi } from "../../core/openapi/api.ts";
import { type Finding, mistake, type ServiceFacts } from "../../core/preflight/finding.ts";
import type { Target } from "../../core/schema/config.ts";
import { messageOf, type Problem, SoundstageError } from "../../core/schema/error.ts";
import { isMapping } from "../../core/schema/where.ts";
import { isFile, readBytes, shown } from "./layout.ts";
import { localPath } from "./named-files.ts";

export interface LocalSpec {
  document: unknown;
  facts: ServiceFacts;
}

function readDocument(path: string): unknown {
  if (!isFile(path)) throw new Error(`there is no file ${shown(path)}`);
  const problems: Problem[] = [];
  const text = decodeText(readBytes(path), problems);
  const fault = problems.find(({ severity }) => severity === "error");
  if (fault) throw new Error(fault.message);
  // Published specs are large, and JSON's own parser is a hundred times faster.
  return /\.json$/i.test(path)
    ? JSON.parse(text)
    : parse(text, { merge: true, uniqueKeys: false, maxAliasCount: 10_000 });
}

/** A spec as one document: the files that it refers to are put under `x-files`. */
export function readSpec(service: string, path: string): LocalSpec {
  const places = new Map([[path, "#"]]);
  const files: unknown[] = [];
  function rewrite(value: unknown, from: string): unknown {
    if (Array.isArray(value)) return value.map((item) => rewrite(item, from));
    if (!isMapping(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, inner]) => {
        if (key !== "$ref" || typeof inner !== "string" || /^\w+:\/\//.test(inner)) return [key, rewrite(inner, from)];
        const [name, pointer = ""] = inner.split("#");
        const file = name ? resolve(dirname(from), name) : from;
        if (!places.has(file)) {
          const at = files.push(null) - 1;
          places.set(file, `#/x-files/${at}`);
          files[at] = rewrite(readDocument(file), file);
        }
        return [key, places.get(file) + pointer];
      }),
    );
  }
  try {
    const root = rewrite(readDocument(path), path);
    const document = isMapping(root) && files.length > 0 ? { ...root, "x-files": files } : root;
    return { document, facts: factsOf(service, readApi(document)) };
  } catch (error) {
    throw new SoundstageError("invalid", `${shown(path)}: ${messageOf(error).split("\n")[0]}`);
  }
}

/** The specs that a target names. One that is missing is left for `missingFiles` to report. */
export function readSpecs(config: string, target: Target): { specs: LocalSpec[]; findings: Finding[] } {
  const read: ReturnType<typeof readSpecs> = { specs: [], findings: [] };
  for (const [index, { name, openapi }] of target.services.entries()) {
    const path = openapi && localPath(openapi, config, target);
    try {
      if (path && isFile(path)) read.specs.push(readSpec(name, path));
    } catch (error) {
      read.findings.push(mistake(`services[${index}].openapi`, messageOf(error)));
    }
  }
  return read;
}
