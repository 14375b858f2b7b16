import { join } from "node:path";
import { parse } from "smol-toml";
import { messageOf } from "../../core/schema/error.ts";
import { isMapping } from "../../core/schema/where.ts";
import { isFolder } from "../project/layout.ts";
import { type Ecosystem, quoted } from "./ecosystem.ts";
import type { Clue, Repository } from "./repository.ts";

const FILES = /\.py$/;
const ASGI = "FastAPI|Starlette|Quart|Litestar";

const at = (value: unknown, ...keys: string[]): unknown =>
  keys.reduce((inner, key) => (isMapping(inner) ? inner[key] : undefined), value);

/** Requirements are listed by PEP 621, and are the keys of a table in Poetry and Pipenv. */
const listed = (value: unknown): string[] =>
  Array.isArray(value) ? value.map(String) : isMapping(value) ? Object.keys(value) : [];

const packageOf = (requirement: string): string =>
  (/^\s*([a-z\d][\w.-]*)/i.exec(requirement)?.[1] ?? "").toLowerCase().replace(/[_.]/g, "-");

function readToml(repository: Repository, file: string, advice: string[]): unknown {
  try {
    return parse(repository.read(file));
  } catch (error) {
    advice.push(`${file} was not read: ${messageOf(error).split("\n")[0]}`);
    return {};
  }
}

/** The app object of one of these frameworks, or the function that makes it. */
function findApp(
  repository: Repository,
  frameworks: string,
): { source: string; name: string; isFactory: boolean } | undefined {
  const call = String.raw`(?:\w+\.)?(?:${frameworks})\(`;
  const object = repository.search(new RegExp(String.raw`^(\w+)(?: *: *[\w.]+)? *= *${call}`, "m"), FILES);
  if (object) return { source: object.source, name: object.value, isFactory: false };
  const factory = repository.search(
    new RegExp(String.raw`^def (\w+)\(.*\n(?:(?:[ \t)].*)?\n)*?[ \t].*\b${call}`, "m"),
    FILES,
  );
  if (!factory) return undefined;
  const made = repository.search(new RegExp(String.raw`^(\w+) *= *${factory.value}\(`, "m"), FILES);
  return { source: (made ?? factory).source, name: (made ?? factory).value, isFactory: !made };
}

/** Where a file is imported from, and as what. */
function moduleOf(repository: Repository, file: string): { root: string; module: string } {
  const parts = file.replace(/(\/__init__)?\.py$/, "").split("/");
  const [first = ""] = parts;
  // A folder is a package if it says so, or if the code imports from it.
  const isPackage =
    parts.length === 1 ||
    repository.has(`${first}/__init__.py`) ||
    (/^\w+$/.test(first) && repository.search(new RegExp(String.raw`^\s*(from|import) ${first}\b`, "m"), FILES)) ||
    (parts.length === 2 && /^from \./m.test(repository.sources.get(file) ?? ""));
  return isPackage ? { root: "", module: parts.join(".") } : { root: first, module: parts.slice(1).join(".") };
}

function serverCommand(repository: Repository): Clue<string> | undefined {
  const asgi = findApp(repository, ASGI);
  if (asgi) {
    const { root, module } = moduleOf(repository, asgi.source);
    const flags = `${root && ` --app-dir ${quoted(root)}`}${asgi.isFactory ? " --factory" : ""}`;
    const app = `${module}:${asgi.name}`;
    const isPlain = !flags && quoted(app) === app && !app.includes("-");
    return { value: isPlain ? app : `python3 -m uvicorn ${quoted(app)}${flags} --port $PORT`, source: asgi.source };
  }
  const flask = findApp(repository, "Flask");
  if (flask) {
    const app = quoted(`${flask.source.replace(/(\/__init__)?\.py$/, "")}:${flask.name}`);
    return { value: `python3 -m flask --app ${app} run --port $PORT`, source: flask.source };
  }
  if (repository.has("manage.py"))
    return { value: "python3 manage.py runserver --noreload $PORT", source: "manage.py" };
  const script = repository.search(/\.serve_forever\(|\brun_app\(|\buvicorn\.run\(/, FILES)?.source;
  return script ? { value: `python3 ${quoted(script)}`, source: script } : undefined;
}

export function inspectPython(repository: Repository): Ecosystem {
  const advice: string[] = [];
  const project = readToml(repository, "pyproject.toml", advice);
  const requirements = {
    "requirements.txt": repository.read("requirements.txt").split("\n"),
    Pipfile: listed(at(readToml(repository, "Pipfile", advice), "packages")),
    "pyproject.toml": [
      ...listed(at(project, "project", "dependencies")),
      ...listed(at(project, "tool", "poetry", "dependencies")),
    ],
  };
  const dependencies = new Map(
    Object.entries(requirements).flatMap(([file, lines]) =>
      lines
        .map(packageOf)
        .filter(Boolean)
        .map((name) => [name, file] as const),
    ),
  );
  const isLocked = repository.has("uv.lock") || repository.has("poetry.lock");
  const isInstalled = [".venv", "venv"].some((name) => isFolder(join(repository.folder, name)));
  if (dependencies.size > 0 && !isInstalled) {
    advice.push(
      isLocked
        ? "There is no .venv, so the first run installs from the lock file, which needs uv on your PATH."
        : "There is no lock file and no .venv, so a local run uses the packages of the python3 on your PATH.",
    );
  }
  const server = serverCommand(repository);
  const script = ["main.py", "app.py", "server.py", "agent.py"].find((file) => repository.has(file));
  const name = at(project, "project", "name") ?? at(project, "tool", "poetry", "name");
  return {
    name: typeof name === "string" ? name : undefined,
    dependencies,
    entryPoint: server ?? (script ? { value: `python3 ${script}` } : undefined),
    isServer: !!server,
    files: FILES,
    advice,
  };
}
