import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import ignore, { type Ignore } from "ignore";
import { create } from "tar";
import { decodeText } from "../worker/schema/files/decode.ts";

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

function filesIn(folder: string, inherited: Rules[], except: string[]): string[] {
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
    if (opinion?.ignored || NEVER.ignores(entry.name) || except.includes(path)) return [];
    return entry.isDirectory() ? filesIn(path, rules, except) : [path];
  });
}

/** An agent's folder as a gzipped tar. The same files give the same bytes, so unchanged code is no new version. */
export async function pack(folder: string, except: string[]): Promise<Blob> {
  const files = filesIn(folder, [], except).map((path) => `./${relative(folder, path)}`);
  const archive = create({ cwd: folder, gzip: true, portable: true, noMtime: true }, files.sort());
  return new Blob([new Uint8Array(await archive.concat())]);
}
