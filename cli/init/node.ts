import { join } from "node:path";
import { z } from "zod";
import { messageOf } from "../../core/schema/error.ts";
import { isFolder } from "../project/layout.ts";
import { type Ecosystem, quoted } from "./ecosystem.ts";
import type { Clue, Repository } from "./repository.ts";

const FILES = /\.[cm]?[jt]s$/;
const LISTENS = /\.listen\(|\bserve\(\s*[{a]/;
const INSTALLS = {
  "package-lock.json": "npm ci",
  "pnpm-lock.yaml": "npx --yes pnpm install --frozen-lockfile",
  "yarn.lock": "npx --yes yarn install --frozen-lockfile",
};

const Texts = z.record(z.string(), z.string()).catch({});
const Manifest = z.object({ name: z.string().catch(""), scripts: Texts, dependencies: Texts, devDependencies: Texts });

function readManifest(repository: Repository, advice: string[]): z.infer<typeof Manifest> {
  try {
    return Manifest.parse(JSON.parse(repository.read("package.json") || "{}"));
  } catch (error) {
    advice.push(`package.json was not read: ${messageOf(error)}`);
    return Manifest.parse({});
  }
}

export function inspectNode(repository: Repository): Ecosystem {
  const advice: string[] = [];
  const { name, scripts, ...manifest } = readManifest(repository, advice);
  const packages = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
  const listener = repository.search(LISTENS, FILES)?.source;
  const script = ["start:prod", "start", "serve", "dev"].find((one) => scripts[one]);
  const command = (script && scripts[script]) ?? "";
  let entryPoint: Clue<string> | undefined;
  if (script) entryPoint = { value: script === "start" ? "npm start" : `npm run ${script}`, source: "package.json" };
  else if (listener)
    entryPoint = { value: `${packages.includes("tsx") ? "tsx" : "node"} ${quoted(listener)}`, source: listener };

  const isNext = /\bnext\b/.test(command);
  const isBuilt = /\bnext start\b|\b(dist|build|out|lib|\.output|\.next)\//.test(command) && !!scripts.build;
  const byLockFile = Object.entries(INSTALLS).find(([file]) => repository.has(file))?.[1];
  const isInstalled = isFolder(join(repository.folder, "node_modules"));
  if (!isBuilt && !byLockFile && !isInstalled && packages.length > 0)
    advice.push("There is no lock file and no node_modules, so run `npm install` before a local run.");
  const port = /(?:-p|--port|\bPORT)[ =](\d{2,5})\b/.exec(command)?.[1];
  return {
    name: name || undefined,
    dependencies: new Map(packages.map((one) => [one, "package.json"])),
    entryPoint,
    isServer: !!listener || (isNext && !!repository.search(/./, /(^|\/)api\//)),
    port: port ? { value: Number(port), source: "package.json" } : undefined,
    install: isBuilt ? { value: `${byLockFile ?? "npm install"} && npm run build`, source: "package.json" } : undefined,
    files: FILES,
    advice,
  };
}
