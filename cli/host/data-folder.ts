import { randomBytes } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";

/** What the lock holds. Only its owner can read it. */
interface Holder {
  pid: number;
  /** Where `serve` listens, for other commands to talk to. */
  served?: { url: string; key: string; leasePort?: number };
}

export interface DataFolder {
  path: string;
  encryptionKey: string;
  /** Whether `serve` has ever had it, and so may have left runs to resume. */
  wasServed: boolean;
  announce(served: NonNullable<Holder["served"]>): void;
  release(): void;
}

function isRunning(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

/** The living process that has this data folder, if any. */
export function holderOf(folder: string): Holder | undefined {
  try {
    const holder: Holder = JSON.parse(readFileSync(join(folder, "lock"), "utf8"));
    return isRunning(holder.pid) ? holder : undefined;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EACCES") return undefined;
    throw new SoundstageError("invalid", `Another user has ${folder}. Use --server, or another --data-dir.`);
  }
}

export function makeDataFolder(path: string): void {
  if (mkdirSync(path, { recursive: true })) writeFileSync(join(path, ".gitignore"), "*\n");
}

/** Takes a data folder for this process alone: two Workers on one would both answer its alarms. */
export function claimDataFolder(wanted: string): DataFolder {
  const lock = join(wanted, "lock");
  try {
    makeDataFolder(wanted);
    const found = statSync(lock, { throwIfNoEntry: false });
    const isBeingWritten = found?.size === 0 && Date.now() - found.mtimeMs < 1000;
    if (found && !isBeingWritten && !holderOf(wanted)) rmSync(lock, { force: true });
    writeFileSync(lock, JSON.stringify({ pid: process.pid }), { flag: "wx", mode: 0o600 });
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (code === "EEXIST" && syscall === "open")
      throw new SoundstageError("conflict", `Another soundstage command is using ${wanted}.`);
    throw new SoundstageError("invalid", `${wanted} cannot be used as the data folder: ${messageOf(error)}`);
  }
  const keyFile = join(wanted, "encryption.key");
  const given = process.env.SOUNDSTAGE_ENCRYPTION_KEY;
  if (!given && !existsSync(keyFile)) writeFileSync(keyFile, randomBytes(32).toString("hex"), { mode: 0o600 });
  return {
    path: realpathSync(wanted),
    encryptionKey: given || readFileSync(keyFile, "utf8"),
    wasServed: existsSync(join(wanted, "served")),
    announce(served) {
      writeFileSync(join(wanted, "served"), "");
      // Renamed into place, so that no one takes a half-written lock for a dead process's.
      writeFileSync(`${lock}.new`, JSON.stringify({ pid: process.pid, served }), { mode: 0o600 });
      renameSync(`${lock}.new`, lock);
    },
    release: () => rmSync(lock, { force: true }),
  };
}
