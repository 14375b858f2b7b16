import { spawnSync } from "node:child_process";
import { SoundstageError } from "../../core/schema/error.ts";

export type SandboxName = "namespace" | "process";

export const UNSHARE = ["--map-root-user", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"];

const PROBE =
  "PATH=$PATH:/usr/sbin:/sbin; ip link set lo up && mount -t tmpfs tmpfs /dev && unshare -mpf --mount-proc true";

/** Why this machine cannot make the namespace sandbox, found by trying. */
function namespaceObstacle(): string | undefined {
  if (process.platform !== "linux") return "it needs Linux";
  const { status, stderr, error } = spawnSync("unshare", [...UNSHARE, "/bin/sh", "-c", PROBE], { encoding: "utf8" });
  if (error) return "it needs `unshare`, from util-linux";
  if (status === 0) return undefined;
  return /\bip: (command )?not found/.test(stderr) ? "it needs `ip`, from iproute2" : stderr.trim();
}

/** The sandbox to use, and what its user should know. */
export function chooseSandbox(wanted: SandboxName | "auto"): { sandbox: SandboxName; warning?: string } {
  const obstacle = wanted === "process" ? undefined : namespaceObstacle();
  if (wanted !== "process" && !obstacle) return { sandbox: "namespace" };
  const why = obstacle ? `The namespace sandbox is not available here (${obstacle}). ` : "";
  if (wanted === "namespace") throw new SoundstageError("unsupported", `${why}Use --sandbox process.`);
  const limit =
    "catches Node, Python and clients that honour proxy variables. Any other client could reach the real service.";
  return { sandbox: "process", warning: `${why}The process sandbox ${limit}` };
}
