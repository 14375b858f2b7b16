import { spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { folderWith } from "./cli.ts";

/** A `PATH` on which `chromium` is the headless shell, where that is installed. It needs half the processor time. */
export function pathWithHeadlessShell(): string {
  const shell = spawnSync("sh", ["-c", "command -v chromium-headless-shell"], { encoding: "utf8" }).stdout.trim();
  const folder = folderWith();
  if (shell) symlinkSync(shell, join(folder, "chromium"));
  return folder + delimiter + process.env.PATH;
}
