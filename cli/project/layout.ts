import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";

const CONFIGS = ["soundstage.yaml", "soundstage.yml", ".veris/veris.yaml", ".veris/veris.yml"];

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

export function isFile(path: string): boolean {
  return existsSync(path) && !isFolder(path);
}

/** A path as messages show it: relative when it is under the working folder. */
export function shown(path: string): string {
  const near = relative(".", path) || ".";
  return near.startsWith("..") || isAbsolute(near) ? resolve(path) : near;
}

export function readBytes(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    const message = existsSync(path) ? `cannot be read: ${messageOf(error)}` : "no such file";
    throw new SoundstageError("invalid", "A file cannot be read.", [{ severity: "error", file: shown(path), message }]);
  }
}

export function findConfig(folder: string): string | undefined {
  return CONFIGS.map((name) => join(folder, name)).find(isFile);
}

export function isConfigName(path: string): boolean {
  return CONFIGS.some((name) => basename(name) === basename(path));
}

/** The agent's code is the folder that holds the config, or its `.veris`. */
export function codeFolder(config: string): string {
  const folder = dirname(resolve(config));
  return basename(folder) === ".veris" ? dirname(folder) : folder;
}

export function scenarioFolders(folder: string): string[] {
  return [join(folder, "scenarios"), join(folder, ".veris", "scenarios")].filter(isFolder);
}

function visibleEntries(folder: string): string[] {
  const names = readdirSync(folder).filter((name) => !name.startsWith(".") && name !== "node_modules");
  return names.sort((a, b) => a.localeCompare(b, "en", { numeric: true })).map((name) => join(folder, name));
}

/** The YAML and JSON files under a folder, in order. `instead` may give a folder's files in place of a search. */
export function filesUnder(root: string, instead?: (folder: string) => string[] | undefined): string[] {
  const visited = new Set<string>();
  const search = (path: string): string[] => {
    if (!isFolder(path)) return /\.(ya?ml|json)$/i.test(path) ? [path] : [];
    // A link may lead back up.
    if (visited.has(realpathSync(path))) return [];
    visited.add(realpathSync(path));
    return instead?.(path) ?? visibleEntries(path).flatMap(search);
  };
  return search(root);
}

/** The `graders` folders, with something in them, that stand beside these folders of scenarios. */
export function gradersBeside(folders: string[]): string[] {
  const siblings = new Set(folders.map((folder) => resolve(folder, "..", "graders")));
  return [...siblings].filter((graders) => isFolder(graders) && visibleEntries(graders).length > 0);
}
