import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { z } from "zod";
import { messageOf, type Problem } from "../schema/error.ts";
import { Behaviour, type Behaviours } from "../schema/snapshot.ts";

/** It tells ours from whatever else a project keeps under `snapshots/`. */
export const SNAPSHOT_ENDING = ".snap.json";

const Stored = Behaviour.extend({ name: z.string().min(1) });

/** A name that is not safe for a file on every system is told apart by a hash. */
export function snapshotFile(name: string, behaviour: Behaviour): { name: string; source: string } {
  const plain = name
    .toLowerCase()
    .replace(/[^\w-]+/g, "-")
    .slice(0, 80);
  const stem = plain === name ? plain : `${plain}-${bytesToHex(sha256(utf8ToBytes(name))).slice(0, 8)}`;
  return { name: stem + SNAPSHOT_ENDING, source: `${JSON.stringify({ name, ...behaviour }, null, 2)}\n` };
}

export function readSnapshots(files: { name: string; source: string }[]): {
  snapshots: Behaviours;
  problems: Problem[];
} {
  const snapshots = new Map<string, Behaviour>();
  const problems: Problem[] = [];
  for (const { name: file, source } of files) {
    try {
      const { data, error } = Stored.safeParse(JSON.parse(source));
      if (!data) throw new Error(`${error.issues[0]?.path.join(".")}: ${error.issues[0]?.message}`);
      const { name, ...behaviour } = data;
      const proper = snapshotFile(name, behaviour).name;
      // Under another name, an update would not replace it.
      if (file.split("/").at(-1) !== proper) throw new Error(`the snapshot "${name}" belongs in ${proper}`);
      snapshots.set(name, behaviour);
    } catch (error) {
      problems.push({ severity: "error", file, message: `cannot be used as a snapshot: ${messageOf(error)}` });
    }
  }
  return { snapshots: Object.fromEntries(snapshots), problems };
}
