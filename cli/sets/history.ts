import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf } from "../../core/schema/error.ts";
import { makeDataFolder } from "../host/data-folder.ts";
import { warn } from "../terminal.ts";

/** Git's name for a text. */
const blobId = (text: string): string =>
  createHash("sha1")
    .update(`blob ${Buffer.byteLength(text)}\0${text}`)
    .digest("hex");

/** What a folder and a set last agreed on, which tells an edit on one side from an edit on the other. */
export class History {
  readonly #folder: string;
  readonly #file: string;
  readonly #agreed: Record<string, string> = {};

  constructor(folder: string, setId: string) {
    this.#folder = folder;
    this.#file = join(folder, ".soundstage", "sets", `${encodeURIComponent(setId)}.json`);
    try {
      Object.assign(this.#agreed, JSON.parse(readFileSync(this.#file, "utf8")));
    } catch {
      // With no history, every difference is a conflict, which is the safe side.
    }
  }

  isUnchanged(path: string, text: string): boolean {
    return this.#agreed[path] === blobId(text);
  }

  /** Whether git could bring the text back. A fresh clone has no other history. */
  isInGit(text: string): boolean {
    return spawnSync("git", ["cat-file", "-e", blobId(text)], { cwd: this.#folder }).status === 0;
  }

  /** Notes that both sides hold these texts. */
  agree(sources: Iterable<[string, string]>): void {
    for (const [path, text] of sources) this.#agreed[path] = blobId(text);
    try {
      makeDataFolder(join(this.#folder, ".soundstage"));
      mkdirSync(dirname(this.#file), { recursive: true });
      writeFileSync(this.#file, JSON.stringify(this.#agreed));
    } catch (error) {
      warn(`The next push cannot tell whose edits are whose: ${messageOf(error)}`);
    }
  }
}
