import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";
import { stringify } from "yaml";
import type { Report, SimulationResult } from "../../core/schema/report.ts";
import { cliEnvironment, MAIN, root } from "./built-cli.ts";

export { root };

const scratch = realpathSync(mkdtempSync(join(tmpdir(), "ss-test-")));
// Agents made by tests find the official clients here, as an agent in a monorepo would.
symlinkSync(join(root, "node_modules"), join(scratch, "node_modules"));
const running = new Set<Running>();
afterAll(async () => {
  await Promise.all([...running].map((command) => command.stop()));
  rmSync(scratch, { recursive: true, force: true });
});

/** A new folder with these files. A value that is neither text nor bytes is written as YAML. */
export function folderWith(files: Record<string, unknown> = {}): string {
  const folder = mkdtempSync(join(scratch, "project-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      typeof content === "string" || content instanceof Uint8Array ? content : stringify(content),
    );
  }
  return folder;
}

export interface Outcome {
  status: number | null;
  stdout: string;
  stderr: string;
}

export interface Options {
  cwd?: string;
  env?: Record<string, string>;
  /** All of standard input. */
  input?: string;
}

export interface Running {
  child: ChildProcess;
  ended: Promise<Outcome>;
  /** Waits until standard output or standard error matches. */
  printed(pattern: RegExp): Promise<RegExpExecArray>;
  stop(): Promise<Outcome>;
}

/** Starts the built CLI, in a process group of its own as a shell would. */
export function start(args: string[], { cwd = folderWith(), env, input }: Options = {}): Running {
  const child = spawn(process.execPath, ["--", MAIN, ...args], { cwd, env: cliEnvironment(env), detached: true });
  if (input !== undefined) child.stdin.end(input);
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
      child.emit("printed");
    });
  }
  const ended = once(child, "close").then(([status]) => {
    running.delete(command);
    return { status, ...output };
  });
  const command: Running = {
    child,
    ended,
    printed: (pattern) =>
      new Promise((resolve, reject) => {
        const look = () => {
          const match = pattern.exec(output.stdout + output.stderr);
          if (match) resolve(match);
        };
        child.on("printed", look);
        look();
        ended.then(() => reject(new Error(`It ended without printing ${pattern}:\n${output.stdout}${output.stderr}`)));
      }),
    stop() {
      child.kill("SIGTERM");
      return ended;
    },
  };
  running.add(command);
  return command;
}

export function soundstage(args: string[], options?: Options): Promise<Outcome> {
  return start(args, options).ended;
}

/** Starts `serve` or `mock`, and waits for its address. It is stopped when the test file ends. */
export async function listening(args: string[], options?: Options): Promise<Running & { url: string }> {
  const command = start(args, options);
  const [, url = ""] = await command.printed(/listening on (\S+)\n/);
  return { ...command, url };
}

export interface Ran extends Outcome {
  report: Report;
  /** The first trial of a scenario. */
  of(scenarioId: string): SimulationResult;
}

/** Runs a project, and reads its JSON report with traces. */
export async function run(folder: string, args: string[] = [], options?: Options): Promise<Ran> {
  const config = join(folder, "soundstage.yaml");
  // Each agent at once needs a runner, which costs more to start than most tests' scenarios. `args` may ask for more.
  const few = existsSync(config) && readFileSync(config).includes("entry_point") ? ["--concurrency", "3"] : [];
  const outcome = await soundstage(["run", folder, "--format", "json", "--trace", ...few, ...args], options);
  if (!outcome.stdout.startsWith("{")) throw new Error(`No report, exit ${outcome.status}:\n${outcome.stderr}`);
  const report: Report = JSON.parse(outcome.stdout);
  const of = (id: string) => {
    const simulation = report.simulations.find(({ scenario_id }) => scenario_id === id);
    if (!simulation) throw new Error(`No simulation of ${id}`);
    return simulation;
  };
  return { ...outcome, report, of };
}
