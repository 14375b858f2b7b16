import type { Clue } from "./repository.ts";

/** What one language's files say of a repository. */
export interface Ecosystem {
  name?: string;
  /** The file that lists each dependency, by package name. */
  dependencies: Map<string, string>;
  entryPoint?: Clue<string>;
  /** The entry point starts a server, for certain, and is not a script that might do anything. */
  isServer: boolean;
  /** Set when the code cannot see it. */
  port?: Clue<number>;
  /** Only when the sandbox would not work it out. */
  install?: Clue<string>;
  /** The names of its source files. */
  files: RegExp;
  advice: string[];
}

/** A word that a shell reads as it is. */
export const quoted = (word: string): string =>
  /^[\w./:@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
