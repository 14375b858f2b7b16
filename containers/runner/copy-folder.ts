import { constants, existsSync } from "node:fs";
import { copyFile, mkdir, readdir, readlink, symlink } from "node:fs/promises";
import { dirname, join, relative, resolve, sep } from "node:path";

const LEFT_OUT = new Set([".git", ".soundstage"]);
const DEPENDENCIES = new Set(["node_modules", ".venv", "venv"]);

export function isWithin(folder: string, path: string): boolean {
  return relative(folder, path).split(sep)[0] !== "..";
}

export interface CopyOptions {
  /** `link` makes each installed package a link to the original, because copying them all would take seconds. */
  dependencies: "link" | "copy";
  /** Folders of our own that lie inside the user's. */
  except: string[];
}

/**
 * Copies an agent's folder to the same path under `root`, and gives the copy's path. The folders above it get links
 * to their `node_modules` and `package.json`, so that an agent in a monorepo resolves modules as it does at home.
 */
export async function copyFolder(folder: string, root: string, options: CopyOptions): Promise<string> {
  async function copyEntries(from: string, linkFolders: boolean): Promise<void> {
    await mkdir(join(root, from), { recursive: true });
    const copies = (await readdir(from, { withFileTypes: true })).map(async (entry) => {
      const source = join(from, entry.name);
      const copy = join(root, source);
      if (LEFT_OUT.has(entry.name) || options.except.includes(source) || source === root) return;
      if (entry.isSymbolicLink()) {
        // A link into the folder must lead into the copy, or a write through it would reach the user's files.
        const target = resolve(from, await readlink(source));
        return symlink(isWithin(folder, target) ? relative(from, target) || "." : target, copy);
      }
      // A copy that is kept must not keep credentials.
      if (options.dependencies === "copy" && /^\.env|\.env$/.test(entry.name)) return symlink(source, copy);
      if (entry.isFile()) return copyFile(source, copy, constants.COPYFILE_FICLONE);
      if (!entry.isDirectory()) return;
      if (linkFolders) return entry.name === ".cache" ? undefined : symlink(source, copy);
      return copyEntries(source, options.dependencies === "link" && DEPENDENCIES.has(entry.name));
    });
    await Promise.all(copies);
  }

  await copyEntries(folder, false);
  for (let below = folder; below !== dirname(below); below = dirname(below)) {
    for (const name of ["node_modules", "package.json"]) {
      const original = join(dirname(below), name);
      if (existsSync(original) && !existsSync(join(root, original))) await symlink(original, join(root, original));
    }
  }
  return join(root, folder);
}
