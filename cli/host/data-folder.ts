import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SoundstageError } from "../../worker/schema/error.ts";

export interface DataFolder {
  path: string;
  encryptionKey: string;
  release(): void;
}

function isRunning(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

/** Takes a data folder for this process alone: two Workers on one would both answer its alarms. */
export function claimDataFolder(wanted: string): DataFolder {
  const lock = join(wanted, "lock");
  try {
    if (mkdirSync(wanted, { recursive: true })) writeFileSync(join(wanted, ".gitignore"), "*\n");
    if (existsSync(lock) && !isRunning(Number(readFileSync(lock, "utf8")))) rmSync(lock, { force: true });
    writeFileSync(lock, String(process.pid), { flag: "wx" });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST" && existsSync(lock)) {
      throw new SoundstageError("conflict", `Another soundstage command is using ${wanted}.`);
    }
    throw new SoundstageError("invalid", `${wanted} cannot be used as the data folder: ${messageOf(error)}`);
  }
  const keyFile = join(wanted, "encryption.key");
  const given = process.env.SOUNDSTAGE_ENCRYPTION_KEY;
  if (!given && !existsSync(keyFile)) writeFileSync(keyFile, randomBytes(32).toString("hex"), { mode: 0o600 });
  return {
    path: realpathSync(wanted),
    encryptionKey: given || readFileSync(keyFile, "utf8"),
    release: () => rmSync(lock, { force: true }),
  };
}
