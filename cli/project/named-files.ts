import { dirname, posix, resolve } from "node:path";
import { type Finding, lack } from "../../core/preflight/finding.ts";
import type { Target } from "../../core/schema/config.ts";
import { codeFolder, isFile, isFolder, shown } from "./layout.ts";

/** The local file that a config means by a path: relative to the code, or under `code_path`, which is the code. */
export function localPath(written: string, config: string, { agent }: Target): string {
  const path = written.replaceAll("\\", "/");
  const folder = codeFolder(config);
  if (posix.isAbsolute(path)) {
    const inside = posix.relative(agent.code_path, path);
    return inside.startsWith("../") ? path : resolve(folder, inside);
  }
  const besideConfig = resolve(dirname(config), path);
  return !isFile(resolve(folder, path)) && isFile(besideConfig) ? besideConfig : resolve(folder, path);
}

export function* missingFiles(config: string, target: Target): Generator<Finding> {
  for (const [index, service] of target.services.entries()) {
    const named = {
      "dataset.path": service.dataset?.path,
      "dataset.mapping": service.dataset?.mapping,
      openapi: service.openapi,
      "config.SCHEMA_PATH": service.config.SCHEMA_PATH,
    };
    for (const [key, written] of Object.entries(named)) {
      if (typeof written !== "string" || (key === "config.SCHEMA_PATH" && written.includes("${"))) continue;
      const path = localPath(written, config, target);
      const fault = isFolder(path) ? "is a folder, not a file" : "does not exist";
      if (!isFile(path) && !(key === "config.SCHEMA_PATH" && isFolder(path)))
        yield lack(`services[${index}].${key}`, `${shown(path)} ${fault}`);
    }
  }
}
