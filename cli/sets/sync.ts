import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { FileKind, ScenarioSet } from "../../core/schema/api/scenario-sets.ts";
import { messageOf, type Problem, SoundstageError } from "../../core/schema/error.ts";
import { type Client, route } from "../client.ts";
import { isFile, isFolder, shown } from "../project/layout.ts";
import { warn } from "../terminal.ts";
import { History } from "./history.ts";
import { localFiles, type Sources, storedSources, textOf } from "./set-files.ts";

function conflict(files: string[], advice: string): SoundstageError {
  const message = "differs from the set's, and both may have been edited";
  return new SoundstageError(
    "conflict",
    advice,
    files.map((file): Problem => ({ severity: "error", file, message })),
  );
}

/**
 * Works out what a push would do, throws if that would lose an edit made on the platform, and gives the function that
 * does it. With `force`, the set becomes exactly the folder's files.
 */
export async function planPush(
  client: Client,
  name: string,
  { folder, sources, force }: { folder: string; sources: Sources; force?: boolean },
): Promise<() => Promise<ScenarioSet>> {
  const before = await client.find<ScenarioSet>(route`/scenario-sets/${name}`);
  const stored: Sources = before ? await storedSources(client, before.id) : new Map();
  const history = new History(folder, before?.id ?? "");
  const merged = new Map(sources);
  const conflicts: string[] = [];
  for (const [path, theirs] of force ? [] : stored) {
    const ours = sources.get(path);
    if (ours === theirs || history.isUnchanged(path, theirs)) continue;
    if (ours === undefined || history.isUnchanged(path, ours)) merged.set(path, theirs);
    else if (!history.isInGit(theirs)) conflicts.push(path);
  }
  if (conflicts.length > 0) {
    const look = `\`soundstage scenarios pull OTHER_FOLDER --set ${name}\``;
    throw conflict(conflicts, `Nothing was pushed. Compare with ${look}, then replace the set's files with --force.`);
  }

  return async () => {
    const filesOf = (kind: FileKind) =>
      [...merged].flatMap(([path, source]) =>
        path.startsWith(kind) ? { name: path.slice(kind.length + 1), source } : [],
      );
    const input = {
      name: before?.name ?? name,
      scenarios: filesOf("scenarios"),
      graders: filesOf("graders"),
      snapshots: filesOf("snapshots"),
    };
    const set =
      before && isDeepStrictEqual(merged, stored) ? before : await client.post<ScenarioSet>("/scenario-sets", input);
    new History(folder, set.id).agree([...sources].filter(([path, text]) => merged.get(path) === text));
    for (const [path, text] of merged) {
      if (sources.get(path) !== text)
        warn(`${path} was written elsewhere, and stays in the set. \`scenarios pull\` fetches it; --force drops it.`);
    }
    return set;
  };
}

/** Writes a set's files into a folder, deleting none and losing no local edit. Gives those that it wrote. */
export async function pull(client: Client, set: ScenarioSet, folder: string, force?: boolean): Promise<string[]> {
  const history = new History(folder, set.id);
  const existing = localFiles(folder);
  const isVeris = isFolder(join(folder, ".veris", "scenarios")) && !isFolder(join(folder, "scenarios"));
  const fileAt = (path: string): string => existing.get(path) ?? join(folder, isVeris ? ".veris" : "", path);
  const stored = await storedSources(client, set.id);
  const writes: Sources = new Map();
  const conflicts: string[] = [];
  for (const [path, theirs] of stored) {
    const ours = isFile(fileAt(path)) ? textOf(fileAt(path)) : undefined;
    if (ours === theirs) continue;
    if (force || ours === undefined || history.isUnchanged(path, ours)) writes.set(path, theirs);
    else if (history.isUnchanged(path, theirs))
      warn(`${shown(fileAt(path))} has edits that are not pushed, and stays.`);
    else if (history.isInGit(ours)) writes.set(path, theirs);
    else conflicts.push(shown(fileAt(path)));
  }
  if (conflicts.length > 0)
    throw conflict(conflicts, "Nothing was written. Pull into another folder to compare, or overwrite with --force.");

  for (const [path, text] of writes) {
    try {
      mkdirSync(dirname(fileAt(path)), { recursive: true });
      writeFileSync(fileAt(path), text);
    } catch (error) {
      throw new SoundstageError("invalid", `${shown(fileAt(path))} cannot be written: ${messageOf(error)}`);
    }
  }
  history.agree(stored);
  return [...writes.keys()].map((path) => shown(fileAt(path)));
}
