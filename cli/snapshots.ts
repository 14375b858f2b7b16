import { mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { decodeText } from "../core/files/decode.ts";
import { readSnapshots, SNAPSHOT_ENDING, snapshotFile } from "../core/files/snapshot-file.ts";
import { SoundstageError } from "../core/schema/error.ts";
import { hasCheck } from "../core/schema/expect.ts";
import type { Report } from "../core/schema/report.ts";
import type { Behaviours } from "../core/schema/snapshot.ts";
import { plural } from "../core/schema/text.ts";
import { isFolder, readBytes, scenarioFolders, shown } from "./project/layout.ts";
import type { Project } from "./project/load-project.ts";

function snapshotFolder(folder: string): string {
  const [scenarios] = scenarioFolders(folder);
  return join(scenarios ? dirname(scenarios) : folder, "snapshots");
}

export function snapshotPaths(folder: string): string[] {
  const home = snapshotFolder(folder);
  const names = isFolder(home) ? readdirSync(home) : [];
  return names.filter((name) => name.endsWith(SNAPSHOT_ENDING)).map((name) => join(home, name));
}

/** A file that cannot be read is no obstacle to the run that writes it anew. */
export function loadSnapshots({ folder, scenarios }: Project, isUpdating = false): Behaviours | undefined {
  if (!scenarios.some((scenario) => hasCheck(scenario, "snapshot"))) return undefined;
  const files = snapshotPaths(folder).map((path) => ({ name: shown(path), source: decodeText(readBytes(path), []) }));
  const { snapshots, problems } = readSnapshots(files);
  if (problems.length > 0 && !isUpdating) throw new SoundstageError("invalid", "Nothing was run.", problems);
  return snapshots;
}

export function writeSnapshots({ folder }: Project, { simulations }: Report): void {
  const home = snapshotFolder(folder);
  const taken = new Map(simulations.flatMap(({ snapshots = {} }) => Object.entries(snapshots)));
  for (const [id, behaviour] of taken) {
    const { name, source } = snapshotFile(id, behaviour);
    mkdirSync(home, { recursive: true });
    writeFileSync(join(home, `${name}.new`), source);
    renameSync(join(home, `${name}.new`), join(home, name));
  }
  console.error(`Wrote ${plural(taken.size, "snapshot")} in ${shown(home)}`);
}
