import { type ChildProcess, execFileSync, type SpawnOptions, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { DATABASE_NAME } from "../../../core/schema/runner.ts";

const NOBODY = 65534;
const AS_ANOTHER_USER = ["--user", "--map-user=1000", "--map-group=1000"];
/** Nothing here outlives a simulation, so nothing is spent on durability. */
const SETTINGS = [
  "listen_addresses=",
  "fsync=off",
  "synchronous_commit=off",
  "full_page_writes=off",
  "shared_buffers=16MB",
  "dynamic_shared_memory_type=mmap",
  "autovacuum=off",
  "timezone=UTC",
];

let canUnshare: boolean | undefined;

/** Postgres refuses to run as root. It is given another user's id, in a namespace if there can be one. */
function launch(program: string, args: string[], folder: string): ChildProcess {
  const options: SpawnOptions = { cwd: folder, env: { PATH: process.env.PATH }, stdio: ["ignore", "ignore", "pipe"] };
  if (process.getuid?.() !== 0) return spawn(program, args, options);
  canUnshare ??= spawnSync("unshare", [...AS_ANOTHER_USER, "true"]).status === 0;
  if (canUnshare) return spawn("unshare", [...AS_ANOTHER_USER, program, ...args], options);
  execFileSync("chown", ["-R", String(NOBODY), folder]);
  for (let above = dirname(folder); /soundstage-/.test(above); above = dirname(above))
    chmodSync(above, statSync(above).mode | 0o001);
  return spawn(program, args, { ...options, uid: NOBODY, gid: NOBODY });
}

/** Stops the server if this process is killed outright, which closes the pipe that the shell waits on. */
function tether(server: ChildProcess): void {
  if (!server.pid) return;
  const shell = spawn("/bin/sh", ["-c", `read line; kill -QUIT ${server.pid}`], {
    stdio: ["pipe", "ignore", "ignore"],
  });
  shell.on("error", () => {});
  server.once("exit", () => shell.kill("SIGKILL"));
}

function complaintsOf(child: ChildProcess): () => string {
  let text = "";
  child.stderr?.on("data", (chunk) => {
    text = (text + chunk).slice(-1500);
  });
  return () => text.trim();
}

export async function initialise(programs: string, folder: string): Promise<void> {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const args = ["-D", ".", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync", "--wal-segsize=1"];
  // Only a UTF-8 locale makes `lower` and ILIKE work on letters beyond ASCII.
  const child = launch(
    join(programs, "initdb"),
    [...args, `--locale=${process.platform === "linux" ? "C" : "en_US"}.UTF-8`],
    folder,
  );
  const complaints = complaintsOf(child);
  const [status] = await once(child, "close");
  if (status !== 0) throw new Error(`initdb failed: ${complaints()}`);
}

/** A Postgres on a data folder, which listens only on a socket in that folder. */
export class Server {
  readonly folder: string;
  readonly socket: string;
  readonly #child: ChildProcess;
  readonly #ended: Promise<unknown>;
  readonly #complaints: () => string;

  constructor(programs: string, folder: string) {
    this.folder = folder;
    this.socket = join(folder, ".s.PGSQL.5432");
    const args = ["-D", ".", "-k", folder, ...SETTINGS.flatMap((setting) => ["-c", setting])];
    this.#child = launch(join(programs, "postgres"), args, folder);
    tether(this.#child);
    this.#complaints = complaintsOf(this.#child);
    this.#ended = once(this.#child, "exit").catch(() => {});
  }

  /** Waits for the server, and connects as its superuser. */
  async connect(database = DATABASE_NAME): Promise<pg.Client> {
    for (const deadline = Date.now() + 60_000; ; await sleep(10)) {
      const client = new pg.Client({ host: this.folder, port: 5432, user: "postgres", database, ssl: false });
      try {
        await client.on("error", () => {}).connect();
        return client;
      } catch (error) {
        const isOver = this.#child.exitCode !== null || this.#child.signalCode !== null || Date.now() > deadline;
        if (isOver) throw new Error(`Postgres would not start: ${this.#complaints() || error}`);
      }
    }
  }

  /** Only a server that was stopped `cleanly` leaves a folder that starts again without recovery. */
  async stop({ cleanly = false } = {}): Promise<void> {
    this.#child.kill(cleanly ? "SIGINT" : "SIGQUIT");
    await this.#ended;
  }
}
