import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import ignore, { type Ignore } from "ignore";
import { create } from "tar";
import { decodeText } from "../core/files/decode.ts";
import { SoundstageError } from "../core/schema/error.ts";
import { filesUnder, isFolder } from "./project/layout.ts";
import type { Project } from "./project/load-project.ts";
import { snapshotPaths } from "./snapshots.ts";

const IGNORE_FILES = [".gitignore", ".soundstageignore", ".verisignore"];
/** No ignore file can bring these back: credentials, history, and packages built for this machine. */
const NEVER = ignore().add([
  ".env",
  ".env.*",
  "*.env",
  ".envrc",
  ".dev.vars*",
  ".git",
  ".soundstage",
  "node_modules",
  ".venv",
  "venv",
  "__pycache__",
]);

interface Rules {
  base: string;
  patterns: Ignore;
}

function filesIn(folder: string, inherited: Rules[], except: Set<string>): string[] {
  const texts = IGNORE_FILES.map((name) => join(folder, name))
    .filter(existsSync)
    .map((file) => decodeText(readFileSync(file), []));
  const rules = [...inherited, { base: folder, patterns: ignore().add(texts.join("\n")) }];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    const slash = entry.isDirectory() ? "/" : "";
    // As in git, the nearest file that has an opinion decides.
    const opinion = rules
      .map(({ base, patterns }) => patterns.test(relative(base, path) + slash))
      .findLast(({ ignored, unignored }) => ignored || unignored);
    if (opinion?.ignored || NEVER.ignores(entry.name) || except.has(path)) return [];
    return entry.isDirectory() ? filesIn(path, rules, except) : [path];
  });
}

/** What tests the agent and is no part of it. Code that lives in a folder of one of these names stays. */
function testMaterial({ folder, datasets }: Pick<Project, "folder" | "datasets">): string[] {
  const folders = ["scenarios", "graders", "recordings"].flatMap((name) => [
    join(folder, name),
    join(folder, ".veris", name),
  ]);
  return [
    ...folders.filter(isFolder).flatMap((path) => filesUnder(path)),
    ...snapshotPaths(folder),
    ...datasets.map(({ file }) => file),
  ];
}

/**
 * An agent's code as a gzipped tar, without the files and folders in `except`. The same code gives the same bytes, so
 * neither pushing again nor editing a scenario makes a new version.
 */
export async function packProject(project: Pick<Project, "folder" | "datasets">, except: string[] = []): Promise<Blob> {
  const { folder } = project;
  const omitted = new Set([...testMaterial(project), ...except].map((path) => resolve(path)));
  const files = filesIn(folder, [], omitted).map((path) => `./${relative(folder, path)}`);
  if (files.length === 0) throw new SoundstageError("invalid", `The ignore files leave no code in ${folder}.`);
  const archive = create({ cwd: folder, gzip: true, portable: true, noMtime: true }, files.sort());
  return new Blob([new Uint8Array(await archive.concat())]);
}
