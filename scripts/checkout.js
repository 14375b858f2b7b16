// Plain JavaScript with no imports from packages: it must run on Node 20 before anything is installed.
import { spawn, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import { trimPackages } from "./trim-packages.js";

export const root = fileURLToPath(new URL("..", import.meta.url));
const ownBin = join(root, "node_modules/.bin");
const ownNode = join(root, "node_modules/node/bin/node");
const SOURCES = [
  "worker",
  "core",
  "cli",
  "sdk",
  "containers",
  "migrations",
  "scripts",
  "web/src",
  "web/astro.config.ts",
  "wrangler.jsonc",
];

/** npm puts our own Node first on the PATH of a script. The user's agent must get the user's. */
const userPath = (process.env.PATH ?? "")
  .split(delimiter)
  .filter((folder) => folder !== ownBin)
  .join(delimiter);

/**
 * @param {string} path
 * @returns {string[]}
 */
function filesAt(path) {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path, { withFileTypes: true }).flatMap((entry) => {
    if (!entry.isFile()) return filesAt(`${path}/${entry.name}`);
    return entry.name.endsWith(".test.ts") ? [] : `${path}/${entry.name}`;
  });
}

/**
 * Runs a step unless its stamps show that it has been run on these very inputs.
 * @param {{ saying: string, stamps: string[], inputs: string[], command: string[], after?: () => void }} step
 */
async function unlessDone({ saying, stamps, inputs, command: [program = "", ...args], after }) {
  const hash = createHash("sha256");
  for (const file of inputs.flatMap((input) => filesAt(join(root, input)))) {
    hash.update(file.slice(root.length)).update(readFileSync(file));
  }
  const wanted = hash.digest("hex");
  const files = stamps.map((stamp) => join(root, stamp));
  const isDone = () => files.every((file) => existsSync(file) && readFileSync(file, "utf8") === wanted);
  if (isDone()) return;
  const unlock = await lock();
  try {
    if (isDone()) return;
    console.error(saying);
    for (const file of files) rmSync(file, { force: true });
    const env = { ...process.env, PATH: userPath, SOUNDSTAGE_IS_PREPARING: "1", npm_config_dry_run: "false" };
    const { status, output, error } = spawnSync(program, args, {
      cwd: root,
      env,
      encoding: "utf8",
      maxBuffer: 2 ** 28,
    });
    if (status === 0) {
      after?.();
      for (const file of files) writeFileSync(file, wanted);
      return;
    }
    console.error(error?.message ?? output.join(""));
  } finally {
    unlock();
  }
  process.exit(2);
}

/**
 * Two commands that start at once must not install or build over each other.
 * @returns {Promise<() => void>}
 */
async function lock() {
  const file = join(root, "dist/.lock");
  mkdirSync(join(root, "dist"), { recursive: true });
  for (;;) {
    try {
      writeFileSync(file, String(process.pid), { flag: "wx" });
      return () => rmSync(file, { force: true });
    } catch (error) {
      if (/** @type {NodeJS.ErrnoException} */ (error).code !== "EEXIST") throw error;
    }
    try {
      process.kill(Number(readFileSync(file, "utf8")), 0);
    } catch {
      rmSync(file, { force: true });
    }
    await sleep(200);
  }
}

/** @typedef {"services" | "examples" | "tests"} Group A workspace in tools/. */

/**
 * Installs what the build needs, and these groups. All go into the root's node_modules, and npm leaves alone the
 * packages of a group that it is not asked about.
 * @param {Group[]} groups
 */
export async function ensureInstalled(groups) {
  const stamp = "node_modules/.soundstage-stamp";
  const scope =
    groups.length === 0
      ? ["--workspaces=false"]
      : ["--workspaces", "--include-workspace-root", ...groups.map((group) => `--workspace=tools/${group}`)];
  await unlessDone({
    saying: "Installing dependencies…",
    stamps: [stamp, ...groups.map((group) => `${stamp}-${group}`)],
    inputs: ["package-lock.json"],
    command: ["npm", "install", ...scope, "--no-save", "--include=dev", "--no-audit", "--no-fund"],
    after: () => trimPackages(join(root, "node_modules")),
  });
}

/**
 * Installs and builds whatever is missing or stale, writing only to standard error.
 * @param {Group[]} groups
 */
export async function ensureBuilt(groups = []) {
  await ensureInstalled(groups);
  await unlessDone({
    saying: "Building…",
    stamps: ["dist/.stamp"],
    inputs: [...SOURCES, "package-lock.json"],
    command: [ownNode, "scripts/build.ts"],
  });
}

/**
 * Runs a module under the Node that the project installs, with the user's own PATH.
 * @param {string} script
 * @param {string[]} args
 */
export async function runOnOwnNode(script, args) {
  process.env.PATH = userPath;
  if (process.execPath === ownNode) {
    (await import("node:module")).enableCompileCache(join(root, "node_modules/.cache/node"));
    process.argv = [ownNode, join(root, script), ...args];
    return void (await import(pathToFileURL(join(root, script)).href));
  }
  const child = spawn(ownNode, ["--", join(root, script), ...args], { stdio: "inherit" });
  for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"]))
    process.on(signal, () => child.kill(signal));
  child.on("exit", (code, signal) => process.exit(signal ? 128 + constants.signals[signal] : (code ?? 1)));
}
