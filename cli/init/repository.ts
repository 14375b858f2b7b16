import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { decodeText } from "../../core/files/decode.ts";
import type { Problem } from "../../core/schema/error.ts";
import { isFile, readBytes } from "../project/layout.ts";

const NOT_SOURCE =
  /^(\..*|node_modules|venv|env|site-packages|__pycache__|dist|build|out|coverage|public|static|docs|examples?|tests?|__tests__)$/;
const SOURCE = /\.([cm]?[jt]s|py)$/;
const TEST = /\.(test|spec|d|min)\.\w+$|^test_|_test\.py$/;
const MAX_FILES = 2000;
const MAX_BYTES = 300_000;

/** Something about the agent. With no `source` it is a guess. */
export interface Clue<Value> {
  value: Value;
  source?: string;
}

/** A folder's files, read and never run. */
export class Repository {
  readonly folder: string;
  /** Code by path, shallowest first, without the lines that are comments. */
  readonly sources = new Map<string, string>();
  /** Doubts about the encodings of the files that were read. */
  readonly problems: Problem[] = [];

  constructor(folder: string) {
    this.folder = folder;
    const queue = [""];
    for (const within of queue) {
      for (const entry of this.#entries(within)) {
        const path = join(within, entry.name);
        if (entry.isDirectory() && !NOT_SOURCE.test(entry.name)) queue.push(path);
        if (!entry.isFile() || !SOURCE.test(entry.name) || TEST.test(entry.name)) continue;
        if (this.sources.size === MAX_FILES) return;
        if (statSync(join(folder, path)).size < MAX_BYTES)
          this.sources.set(path, this.read(path).replace(/^[ \t]*(\/\/|#).*$/gm, ""));
      }
    }
  }

  has(path: string): boolean {
    return isFile(join(this.folder, path));
  }

  /** Empty when there is no such file. */
  read(path: string): string {
    const problems: Problem[] = [];
    const text = this.has(path) ? decodeText(readBytes(join(this.folder, path)), problems) : "";
    this.problems.push(...problems.map((problem) => ({ ...problem, file: path })));
    return text;
  }

  /** The first group of the first match, in the files whose names fit. */
  search(pattern: RegExp, names = /./): Required<Clue<string>> | undefined {
    for (const [source, text] of this.sources) {
      const match = names.test(source) && pattern.exec(text);
      if (match) return { value: match[1] ?? match[0], source };
    }
    return undefined;
  }

  #entries(within: string) {
    try {
      return readdirSync(join(this.folder, within), { withFileTypes: true });
    } catch {
      // Such as a database's volume, which another user owns.
      return [];
    }
  }
}
