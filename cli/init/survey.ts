import { basename } from "node:path";
import { readEnv } from "../../core/files/read-env.ts";
import { describeProblem } from "../../core/schema/error.ts";
import { type ChatChannel, findChannel } from "./channel.ts";
import type { Ecosystem } from "./ecosystem.ts";
import { inspectNode } from "./node.ts";
import { inspectPython } from "./python.ts";
import { type Clue, Repository } from "./repository.ts";
import { MODEL_SDKS, SERVICE_SDKS } from "./sdks.ts";

export interface UsedService {
  name: string;
  sdk: Required<Clue<string>>;
  /** Where the agent looks for it, when that can be seen. */
  url?: URL;
}

/** All that a repository shows of its agent. */
export interface Survey {
  name: string;
  entryPoint: Clue<string>;
  port: Clue<number>;
  install?: Clue<string>;
  channel: ChatChannel;
  services: UsedService[];
  /** Example values by name. */
  variables: Map<string, Required<Clue<string>>>;
  advice: string[];
}

/** Never `.env` itself: its values are real, and the config is committed. */
const ENV_EXAMPLES = [
  ".env.example",
  ".env.sample",
  ".env.template",
  ".env.dist",
  ".env.local.example",
  "example.env",
  "env.example",
];
const PORTS = [
  /\bPORT["'\])]*\s*(?:\|\||\?\?|,|or)\s*["']?(\d{2,5})\b/,
  /\.listen\(\s*(?:\{\s*port:\s*)?(\d{2,5})\b/,
  /\b(?:run|run_app|serve)\([^)]*\bport *[=:] *(\d{2,5})\b/,
  /Server\(\(["'][^"']*["'], *(\d{2,5})\)/,
  /^(?:(?:const|let|var) )?port *= *(\d{2,5})\b/im,
];

/** The command of a Procfile or a Dockerfile, for what neither language explains. */
function declaredCommand(repository: Repository): Clue<string> | undefined {
  const web = /^web: *(.+)/m.exec(repository.read("Procfile"))?.[1];
  if (web) return { value: web.trim(), source: "Procfile" };
  const command = [...repository.read("Dockerfile").matchAll(/^CMD +(.+)/gim)].at(-1)?.[1]?.trim();
  const words = command?.startsWith("[") ? [...command.matchAll(/"([^"]*)"/g)].map(([, word]) => word) : [command];
  return command ? { value: words.join(" ").replace(/^(\/bin\/)?(ba)?sh -c /, ""), source: "Dockerfile" } : undefined;
}

function findPort(
  repository: Repository,
  { files, port }: Ecosystem,
  command: Clue<string>,
  example?: Clue<string>,
): Clue<number> {
  const inCommand = /(?:--port[ =]|0\.0\.0\.0:)(\d{2,5})\b/.exec(command.value)?.[1];
  const exposed = /^EXPOSE +(\d+)/im.exec(repository.read("Dockerfile"))?.[1];
  const clues = [
    port,
    inCommand && { ...command, value: inCommand },
    ...PORTS.map((pattern) => repository.search(pattern, files)),
    example,
    exposed && { value: exposed, source: "Dockerfile" },
  ].flatMap((clue) => (clue ? { value: Number(clue.value), source: clue.source } : []));
  return clues.find(({ value }) => Number.isInteger(value) && value > 0 && value < 65_536) ?? { value: 8008 };
}

function exampleVariables(repository: Repository, advice: string[]): Survey["variables"] {
  const source = ENV_EXAMPLES.find((name) => repository.has(name));
  if (!source) return new Map();
  const { variables, problems } = readEnv(source, repository.read(source));
  advice.push(...problems.map((problem) => `Left out: ${describeProblem(problem)}`));
  return new Map(Object.entries(variables).map(([name, value]) => [name, { value, source }]));
}

function elasticUrl(repository: Repository, variables: Survey["variables"]): URL | undefined {
  const examples = [...variables].flatMap(([name, { value }]) => (/ELASTIC|^ES_/i.test(name) ? value : []));
  const inCode = repository.search(/["'](https?:\/\/[\w.-]+:92\d\d)\/?["']/)?.value ?? "";
  return [...examples, inCode]
    .flatMap((text) => URL.parse(text) ?? [])
    .find(({ protocol, hostname }) => /^https?:$/.test(protocol) && /^[\w.-]+$/.test(hostname));
}

export function survey(folder: string): Survey {
  const repository = new Repository(folder);
  const [node, python] = [inspectNode(repository), inspectPython(repository)];
  // Beside a Python server, a package.json is usually its front end.
  const main =
    python.isServer || (!node.entryPoint && (python.entryPoint || python.dependencies.size > 0)) ? python : node;
  const advice = [...main.advice];
  const own = main.entryPoint?.source ? main.entryPoint : undefined;
  const entryPoint = own ??
    declaredCommand(repository) ??
    main.entryPoint ?? { value: main === python ? "python3 main.py" : "node server.js" };
  if (!main.isServer && !entryPoint.source)
    advice.push("No server was found. Set agent.entry_point to a command that serves your agent over HTTP on $PORT.");

  const variables = exampleVariables(repository, advice);
  const sdkFor = (packages: RegExp): Required<Clue<string>> | undefined => {
    const [value, source] = [...main.dependencies].find(([name]) => packages.test(name)) ?? [];
    return value && source ? { value, source } : undefined;
  };
  for (const [name, packages] of Object.entries(MODEL_SDKS)) {
    const sdk = sdkFor(packages);
    if (!sdk) continue;
    if (!variables.has(name)) variables.set(name, { value: "", source: sdk.source });
    advice.push(`The agent uses ${sdk.value}, and its calls go to the real provider: export ${name} before a run.`);
  }
  const listener = repository.search(/\.listen\(|\.serve_forever\(/, main.files)?.source;
  return {
    name: main.name || basename(folder),
    entryPoint,
    port: findPort(repository, main, entryPoint, variables.get("PORT")),
    install: main.install,
    channel: findChannel(repository, main.files, listener),
    services: Object.entries(SERVICE_SDKS).flatMap(([name, packages]) => {
      const sdk = sdkFor(packages);
      return sdk ? { name, sdk, url: name === "elastic" ? elasticUrl(repository, variables) : undefined } : [];
    }),
    variables,
    advice: [...new Set([...advice, ...repository.problems.map(describeProblem)])],
  };
}
