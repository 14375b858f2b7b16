import { createHash } from "node:crypto";
import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { decodeText } from "../core/files/decode.ts";
import type { Run } from "../core/schema/api/runs.ts";
import { messageOf, SoundstageError } from "../core/schema/error.ts";
import { Recording } from "../core/schema/models.ts";
import type { Report } from "../core/schema/report.ts";
import { plural } from "../core/schema/text.ts";
import { type Client, route } from "./client.ts";
import { isFile, readBytes, shown } from "./project/layout.ts";
import type { Project } from "./project/load-project.ts";

const digest = (text: string): string => createHash("sha256").update(text).digest("hex");

/** An id that is not safe as a folder's name on every system is told apart by a hash. */
function fileOf({ folder }: Project, scenarioId: string, trial: number): string {
  const plain = scenarioId
    .toLowerCase()
    .replace(/[^\w-]+/g, "-")
    .slice(0, 80);
  const name = plain === scenarioId ? plain : `${plain}-${digest(scenarioId).slice(0, 8)}`;
  return join(folder, "recordings", name, `${trial}.json`);
}

function read(file: string): Recording {
  try {
    const { data, error } = Recording.safeParse(JSON.parse(decodeText(readBytes(file), [])));
    if (data) return data;
    throw new Error(`${error.issues[0]?.path.join(".")}: ${error.issues[0]?.message}`);
  } catch (error) {
    throw new SoundstageError("invalid", `${shown(file)} is not a recording: ${messageOf(error)}`);
  }
}

/** Sends the recordings that a run will want, and gives the name that they have there. */
export async function pushRecordings(
  client: Client,
  project: Project,
  environmentId: string,
  trials = 1,
): Promise<string> {
  const recordings = project.scenarios.flatMap(({ scenario_id }) =>
    Array.from({ length: trials }, (_, at) => at + 1).flatMap((trial) => {
      const file = fileOf(project, scenario_id, trial);
      return isFile(file) ? [{ ...read(file), scenario_id, trial }] : [];
    }),
  );
  const name = digest(recordings.map((recording) => digest(JSON.stringify(recording))).join());
  for (const body of recordings)
    await client.request("PUT", route`/environments/${environmentId}/recordings/${name}`, { body });
  return name;
}

/** Writes what a run recorded. A trial with no verdict leaves its earlier recording in place. */
export async function pullRecordings(
  client: Client,
  project: Project,
  run: Run,
  { simulations }: Report,
): Promise<void> {
  let count = 0;
  for (const { scenario_id, trial, status } of simulations) {
    const file = fileOf(project, scenario_id, trial);
    if (status === "errored") continue;
    const recording = await client.get<Recording>(route`/environments/${run.environment_id}/recordings/${run.id}`, {
      scenario_id,
      trial,
    });
    if (recording.calls.length === 0) {
      rmSync(file, { force: true });
      continue;
    }
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(`${file}.new`, `${JSON.stringify(recording, null, 2)}\n`);
    renameSync(`${file}.new`, file);
    count++;
  }
  console.error(`Recorded ${plural(count, "trial")} in ${shown(join(project.folder, "recordings"))}`);
}
