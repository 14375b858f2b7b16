import { basename, dirname, join, relative, resolve } from "node:path";
import { decodeText } from "../../core/files/decode.ts";
import { duplicateIds } from "../../core/files/locate.ts";
import { hasErrors } from "../../core/files/problems.ts";
import { readGraders } from "../../core/files/read-graders.ts";
import { readScenarios } from "../../core/files/read-scenarios.ts";
import { SNAPSHOT_ENDING } from "../../core/files/snapshot-file.ts";
import { FileKind, FileName, type SetFile } from "../../core/schema/api/scenario-sets.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";
import { type Client, route } from "../client.ts";
import { filesUnder, isFolder, readBytes, shown } from "../project/layout.ts";
import { printProblems } from "../terminal.ts";

/** The texts of a scenario set, by path: `scenarios/refund.yaml`, `graders/tone.yaml`. */
export type Sources = Map<string, string>;

/** The folder that holds `scenarios/` and `graders/`, given that folder or one of the two. */
export function setFolder(dir: string): string {
  const path = resolve(dir);
  const isPart = ["scenarios", "graders", ".veris"].includes(basename(path)) && !isFolder(join(path, "scenarios"));
  return isPart || basename(path) === ".veris" ? dirname(path) : path;
}

/** Where each of a folder's files lies, by its path in the set. */
export function localFiles(folder: string): Map<string, string> {
  const files = new Map<string, string>();
  for (const kind of FileKind.options) {
    for (const root of [join(folder, kind), join(folder, ".veris", kind)].filter(isFolder)) {
      for (const file of filesUnder(root)) {
        if (kind === "snapshots" && !file.endsWith(SNAPSHOT_ENDING)) continue;
        const path = `${kind}/${relative(root, file)}`;
        const twin = files.get(path);
        if (twin)
          throw new SoundstageError("invalid", `${shown(twin)} and ${shown(file)} would have one name in the set.`);
        files.set(path, file);
      }
    }
  }
  return files;
}

export const textOf = (file: string): string => decodeText(readBytes(file), []);

/** A folder's scenarios and graders. Throws, with their lines, if they have mistakes. */
export function checkedSources(folder: string): Sources {
  const files = [...localFiles(folder)];
  const read = <Read>(kind: FileKind, reader: (file: string, content: Uint8Array) => Read): Read[] =>
    files.filter(([path]) => path.startsWith(kind)).map(([, file]) => reader(shown(file), readBytes(file)));
  const scenarios = read("scenarios", readScenarios);
  const problems: Problem[] = [
    ...[...scenarios, ...read("graders", readGraders)].flatMap((file) => file.problems),
    ...duplicateIds(scenarios.flatMap((file) => file.scenarios)),
  ];
  if (hasErrors(problems)) throw new SoundstageError("invalid", "Nothing was pushed.", problems);
  printProblems(problems);
  return new Map(files.map(([path, file]) => [path, textOf(file)]));
}

export async function storedFiles(client: Client, setId: string): Promise<Record<FileKind, SetFile[]>> {
  const list = (kind: FileKind): Promise<SetFile[]> => client.list(route`/scenario-sets/${setId}/${kind}`);
  return { scenarios: await list("scenarios"), graders: await list("graders"), snapshots: await list("snapshots") };
}

export async function storedSources(client: Client, setId: string): Promise<Sources> {
  const files = Object.entries(await storedFiles(client, setId));
  // A name becomes a path on this machine, so the server's word for it is not enough.
  return new Map(
    files.flatMap(([kind, list]) =>
      list.map(({ name, source }) => [`${kind}/${FileName.parse(name)}`, decodeText(source, [])]),
    ),
  );
}
