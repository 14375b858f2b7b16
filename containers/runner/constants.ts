import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";

/** Packages are not the agent's own, and what Soundstage wrote holds the random ids of earlier runs. */
const SKIPPED = /^(\.git|\.soundstage|node_modules|\.?venv|__pycache__|snapshots|recordings)$/;
const LARGEST_FILE = 8 * 1024 * 1024;

async function* textsUnder(folder: string): AsyncGenerator<string> {
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name);
    if (SKIPPED.test(entry.name)) continue;
    if (entry.isDirectory()) yield* textsUnder(path);
    else if (entry.isFile() && (await stat(path)).size <= LARGEST_FILE) yield readFile(path, "latin1").catch(() => "");
  }
}

/** Those of the words that stand in the agent's code or variables, and so are the same in every run however random they look. */
export async function constantsAmong(
  words: string[],
  folder: string,
  variables: Record<string, string>,
): Promise<string[]> {
  const left = new Set(words);
  const strikeOut = (text: string): void => {
    for (const word of left) if (text.includes(word)) left.delete(word);
  };
  strikeOut(Object.values(variables).join("\n"));
  if (left.size > 0) for await (const text of textsUnder(folder)) strikeOut(text);
  return words.filter((word) => !left.has(word));
}
