import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { SoundstageError } from "../../core/schema/error.ts";
import { built } from "./manifest.ts";
import { workerdConfig } from "./workerd-config.ts";

export interface WorkerOptions {
  port: number;
  storage: string;
  variables: Record<string, string>;
  /** By binding: where this process answers for it. */
  sockets: Record<string, string>;
  /** Removed, and workerd stopped, even if this process is killed. */
  scratch: string;
  /** Told why, if workerd ends without being stopped. */
  onDeath(message: string): void;
}

function describeExit(ending: string, said: string): string {
  const cause = /too many open files|SQLITE_CANTOPEN/i.test(said)
    ? "It ran out of open files: raise `ulimit -n`, or lower --concurrency."
    : "With SOUNDSTAGE_DEBUG=1 its logs are printed.";
  return `workerd ended unexpectedly (${ending}). ${cause}`;
}

/** Boots the built Worker in workerd. Going through Miniflare, with its development tools, takes twice as long. */
export async function startWorker({
  variables,
  scratch,
  onDeath,
  ...options
}: WorkerOptions): Promise<{ url: string; stop(): Promise<void> }> {
  const config = join(scratch, "config.capnp");
  writeFileSync(config, workerdConfig({ ...options, variables: Object.keys(variables) }));
  for (const kind of ["do", "d1", "r2"]) mkdirSync(join(options.storage, kind), { recursive: true });

  const program: string = createRequire(import.meta.url)("workerd").default;
  // In a group of its own, so that Ctrl-C does not end it before the run has been cancelled.
  const workerd = spawn(program, ["serve", "--experimental", "--control-fd=3", "-I", built(""), config], {
    env: { ...process.env, ...variables, TZ: "UTC" },
    stdio: ["ignore", "pipe", "pipe", "pipe"],
    detached: true,
  });
  const sweep = 'read _; kill -9 "$2"; sleep 2; rm -rf "$1"';
  const janitor = spawn("/bin/sh", ["-c", sweep, "sh", scratch, String(workerd.pid)], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  let said = "";
  for (const stream of [workerd.stdout, workerd.stderr]) {
    stream?.on("data", (chunk) => {
      said = (said + chunk).slice(-4000);
      if (process.env.SOUNDSTAGE_DEBUG) process.stderr.write(chunk);
    });
  }
  const ended = once(workerd, "close");
  const [listening] = await Promise.race([once(workerd.stdio[3] as Readable, "data"), ended.then(() => [])]);
  let isStopped = false;
  const stop = async (): Promise<void> => {
    isStopped = true;
    janitor.kill("SIGKILL");
    workerd.kill("SIGKILL");
    await ended;
  };
  if (listening) {
    void ended.then(([code, signal]) => isStopped || onDeath(describeExit(signal ?? `code ${code}`, said)));
    return { url: `http://127.0.0.1:${JSON.parse(String(listening)).port}`, stop };
  }
  await stop();
  if (/in use/i.test(said)) throw new SoundstageError("conflict", `Port ${options.port} is in use.`);
  throw new SoundstageError("unavailable", `workerd would not start: ${said.trim()}`);
}
