import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { AgentError } from "./failure.ts";
import { Output } from "./output.ts";
import { kill } from "./process-tree.ts";

const INSTALL_TIMEOUT_MS = 10 * 60_000;

interface Ecosystem {
  installedIn: string[];
  /** A command that does nothing but install this ecosystem's dependencies. */
  plainInstall: RegExp;
  byLockFile: Record<string, string>;
  byManifest: Record<string, string>;
}

const ECOSYSTEMS: Ecosystem[] = [
  {
    installedIn: ["node_modules"],
    plainInstall: /^(npm (ci|i|install)|pnpm (i|install)|yarn( install)?)( --?\S+)*$/,
    byLockFile: {
      "package-lock.json": "npm ci",
      "pnpm-lock.yaml": "npx --yes pnpm install --frozen-lockfile",
      "yarn.lock": "npx --yes yarn install --frozen-lockfile",
    },
    byManifest: { "package.json": "npm install" },
  },
  {
    installedIn: [".venv", "venv"],
    plainInstall: /^(uv sync|poetry install|(uv )?pip3? install -r \S+)( --?\S+)*$/,
    byLockFile: { "uv.lock": "uv sync --frozen", "poetry.lock": "uvx poetry install --no-root" },
    byManifest: { "requirements.txt": "uv pip install -r requirements.txt", "pyproject.toml": "uv sync" },
  },
];

/**
 * What has to run before the agent can, if anything. On a user's machine a bare manifest asks for nothing, since the
 * packages may be installed anywhere. In the stock image they are nowhere.
 */
export function installCommand(folder: string, configured: string | undefined, bareImage: boolean): string | undefined {
  const has = (name: string) => existsSync(join(folder, name));
  const installed = ECOSYSTEMS.filter((ecosystem) => ecosystem.installedIn.some(has));
  if (configured) return installed.some(({ plainInstall }) => plainInstall.test(configured)) ? undefined : configured;
  const commands = ECOSYSTEMS.filter((ecosystem) => !installed.includes(ecosystem)).flatMap((ecosystem) => {
    const signs = { ...ecosystem.byLockFile, ...(bareImage ? ecosystem.byManifest : {}) };
    return Object.entries(signs).find(([file]) => has(file))?.[1] ?? [];
  });
  return commands.join(" && ") || undefined;
}

/** A `PATH` on which the programs of a folder's own dependencies come first. */
export function pathFor(folder: string, path: string): string {
  const own = [".venv/bin", "venv/bin"].map((bin) => join(folder, bin)).filter(existsSync);
  const tools = [join(folder, "node_modules/.bin")].filter(existsSync);
  return [...own, path, ...tools].join(delimiter);
}

export async function install(
  folder: string,
  command: string,
  environment: NodeJS.ProcessEnv,
  signal?: AbortSignal,
): Promise<void> {
  // pip would otherwise install outside the folder, where the packages neither belong nor are kept.
  const needsVenv = /\bpip3? install\b/.test(command) && !/\bvenv\b/.test(command);
  const script = needsVenv ? `python3 -m venv .venv && . .venv/bin/activate && ${command}` : command;
  const child = spawn("/bin/sh", ["-c", script], {
    cwd: folder,
    env: { ...environment, POETRY_VIRTUALENVS_IN_PROJECT: "true" },
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  const output = new Output();
  output.follow(child.stdout, "stdout");
  output.follow(child.stderr, "stderr");
  const stop = () => child.pid && kill(-child.pid);
  const timer = setTimeout(stop, INSTALL_TIMEOUT_MS);
  signal?.addEventListener("abort", stop);
  const [code] = await once(child, "close").finally(() => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", stop);
  });
  if (code === 0) return;
  const ending = code === null ? "was stopped before it finished" : `exited with code ${code}`;
  const tail = output.lines().slice(-20);
  throw new AgentError([`The install command \`${command}\` ${ending}:`, ...tail.map((line) => line.text)].join("\n"));
}
