import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

interface ProcessEntry {
  pid: number;
  parent: number;
  group: number;
  environment(): string;
}

/** A process can end between being listed and being read. */
function unlessGone<T>(read: () => T, otherwise: T): T {
  try {
    return read();
  } catch {
    return otherwise;
  }
}

function listProcesses(): ProcessEntry[] {
  if (process.platform !== "linux") {
    const table = spawnSync("ps", ["-axwwE", "-o", "pid=,ppid=,pgid=,stat=,command="], { maxBuffer: 2 ** 28 });
    return String(table.stdout)
      .split("\n")
      .flatMap((line) => {
        const [pid, parent, group, state] = line.trim().split(/\s+/);
        if (!state || state.startsWith("Z")) return [];
        return [{ pid: Number(pid), parent: Number(parent), group: Number(group), environment: () => `${line} ` }];
      });
  }
  return readdirSync("/proc").flatMap((pid) => {
    const read = (file: string) => unlessGone(() => readFileSync(`/proc/${pid}/${file}`, "latin1"), "");
    const stat = /^\d+$/.test(pid) ? read("stat") : "";
    const [state, parent, group] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    if (!state || state === "Z") return [];
    return [
      {
        pid: Number(pid),
        parent: Number(parent),
        group: Number(group),
        environment: () => read("environ").replaceAll("\0", " "),
      },
    ];
  });
}

/** The live processes of a group, their descendants, and daemons that left the group but still carry `mark`. */
export function findTree(group: number, mark?: string): number[] {
  const all = listProcesses();
  const tree = new Set(
    all.filter((p) => p.group === group || (mark && p.environment().includes(mark))).map((p) => p.pid),
  );
  for (const pid of tree) for (const child of all) if (child.parent === pid) tree.add(child.pid);
  return [...tree];
}

/** Whether any thread of these processes is running, or waiting only for a core or the disk. */
export function isWorking(pids: number[]): boolean {
  if (process.platform !== "linux")
    return /^\s*[RU]/m.test(String(spawnSync("ps", ["-o", "stat=", "-p", pids.join()]).stdout));
  return pids.some((pid) =>
    unlessGone(() => readdirSync(`/proc/${pid}/task`), []).some((task) => {
      const stat = unlessGone(() => readFileSync(`/proc/${pid}/task/${task}/stat`, "latin1"), "");
      return /^[RD]/.test(stat.slice(stat.lastIndexOf(")") + 2));
    }),
  );
}

/** The processes among these that are a `sleep` command, each with how long it sleeps. */
export function sleepsAmong(pids: number[]): { pid: number; ms: number }[] {
  return pids.flatMap((pid) => {
    const command =
      process.platform === "linux" ? unlessGone(() => readFileSync(`/proc/${pid}/cmdline`, "latin1"), "") : "";
    const [, seconds] = /^(?:\S*\/)?sleep ([\d.]+)s? $/.exec(command.replaceAll("\0", " ")) ?? [];
    return seconds ? { pid, ms: Number(seconds) * 1000 } : [];
  });
}

/** Each process's resident memory in kB, at present and at its highest. */
export function memoryOf(pids: number[]): { now: number; most: number }[] {
  if (process.platform !== "linux") {
    const sizes = String(spawnSync("ps", ["-o", "rss=", "-p", pids.join()]).stdout).match(/\d+/g) ?? [];
    return sizes.map((size) => ({ now: Number(size), most: Number(size) }));
  }
  return pids.map((pid) => {
    const status = unlessGone(() => readFileSync(`/proc/${pid}/status`, "latin1"), "");
    const [now = 0, most = 0] = [/^VmRSS:\s*(\d+)/m, /^VmHWM:\s*(\d+)/m].map((line) =>
      Number(line.exec(status)?.[1] ?? 0),
    );
    return { now, most };
  });
}

export function childrenOf(parent: number): number[] {
  return listProcesses().flatMap((entry) => (entry.parent === parent ? entry.pid : []));
}

export function kill(pid: number): void {
  unlessGone(() => process.kill(pid, "SIGKILL"), true);
}

/** Kills until nothing is left, since a process may fork while it is being hunted. */
export async function killTree(group: number, mark: string): Promise<void> {
  for (let round = 0; round < 200; round++) {
    const tree = findTree(group, mark);
    if (tree.length === 0) return;
    tree.forEach(kill);
    await sleep(5);
  }
}

/** Whether one of these processes is what listens on a port, and not some other program of the host. */
export function ownsPort(pids: number[], port: number): boolean {
  if (process.platform !== "linux") {
    const owners = String(spawnSync("lsof", ["-t", "-nP", `-iTCP:${port}`, "-sTCP:LISTEN"]).stdout).split("\n");
    return pids.some((pid) => owners.includes(String(pid)));
  }
  const LISTEN = "0A";
  const sockets = ["tcp", "tcp6"]
    .flatMap((table) => unlessGone(() => readFileSync(`/proc/net/${table}`, "latin1"), "").split("\n"))
    .map((line) => line.trim().split(/\s+/))
    .filter(([, local, , state]) => state === LISTEN && Number.parseInt(local?.split(":")[1] ?? "", 16) === port)
    .map((columns) => `socket:[${columns[9]}]`);
  const held = new Set(
    pids.flatMap((pid) =>
      unlessGone(() => readdirSync(`/proc/${pid}/fd`), []).map((fd) =>
        unlessGone(() => readlinkSync(`/proc/${pid}/fd/${fd}`), ""),
      ),
    ),
  );
  return sockets.length > 0 && sockets.every((socket) => held.has(socket));
}
