import { delimiter, join } from "node:path";
import { type AgentSpec, databaseUrl, OTLP_HOST } from "../../core/schema/runner.ts";
import { pathFor } from "./install.ts";
import type { Placement } from "./isolation/isolation.ts";

/** In the config, a path under `code_path` means the agent's folder, wherever that is. */
function relocate(text: string, codePath: string, folder: string): string {
  const escaped = codePath.replace(/\/+$/, "").replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  if (!escaped.startsWith("/")) return text;
  return text.replace(
    new RegExp(`(?<=^|[\\s=:,'"]|^file://|^sqlite:///)${escaped}(?=$|[/\\s:,;'"])`, "g"),
    () => folder,
  );
}

/** The shell command that starts the agent. */
export function commandFor(spec: AgentSpec, placement: Placement, support: string): string {
  const { bridge, entryPoint, codePath } = spec;
  if (!bridge) return entryCommand(spec, placement);
  const moved = (text: string): string => relocate(text, codePath, placement.folder);
  const told = quoted(
    JSON.stringify(
      bridge.type === "cli"
        ? { ...bridge, command: bridge.command.map(moved) }
        : { ...bridge, callable: moved(bridge.callable) },
    ),
  );
  const script = `${quoted(join(support, "bridge.cjs"))} ${told}`;
  if (bridge.type === "cli") {
    // What a command talks to, such as a daemon of its own, runs beside it.
    const beside = entryPoint ? `(${entryCommand(spec, placement)}\n) 3>&- & ` : "";
    return `${beside}exec ${quoted(process.execPath)} ${script}`;
  }
  const need = (name: string): string =>
    `echo "The function channel needs ${name} on the PATH. Install it." >&2; exit 127`;
  if (/\.[cm]?[jt]s:/.test(bridge.callable))
    return `command -v node >/dev/null || { ${need("Node.js")}; }; exec node ${script}`;
  const python = `${quoted(join(support, "soundstage_bridge.py"))} ${told}`;
  return `for python in python3 python; do command -v $python >/dev/null && exec $python ${python}; done; ${need("Python 3")}`;
}

const quoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

function entryCommand({ entryPoint, codePath }: AgentSpec, { folder }: Placement): string {
  if (/^[\w.]+:[\w.]+$/.test(entryPoint)) {
    const serve = `uvicorn ${entryPoint} --host 127.0.0.1 --port "$PORT"`;
    return `if command -v uvicorn >/dev/null; then exec ${serve}; else exec python3 -m ${serve}; fi`;
  }
  // The folder's name may hold spaces or quotes, so it is quoted to suit the quotes it lands in.
  return entryPoint.replace(/'[^']*'|"(?:\\.|[^"\\])*"|[^'"]+/g, (part) => {
    const inSingleQuotes = folder.replaceAll("'", `'\\''`);
    if (part.startsWith("'")) return relocate(part, codePath, inSingleQuotes);
    if (part.startsWith('"')) return relocate(part, codePath, folder.replace(/["$`\\]/g, "\\$&"));
    return relocate(part, codePath, `'${inSingleQuotes}'`);
  });
}

function leadsTo(written: string | undefined, database: string): boolean {
  const url = URL.parse(written ?? "");
  return /^(localhost|127\.0\.0\.1)$/.test(url?.hostname ?? "") && (url?.port || "5432") === new URL(database).port;
}

/**
 * Only the sandbox answers the agent over TLS, and parsing the public roots is a quarter of a small Node's start, so it
 * reads SSL_CERT_FILE instead. Node refuses two such choices, so this is made only where the whole command can be seen.
 */
function nodeOptions({ entryPoint }: AgentSpec, support: string, own: string): string {
  const canSkipRoots = /^node [^;&|\n]*$/.test(entryPoint) && !/--use.\w+.ca\b/.test(`${entryPoint} ${own}`);
  return `${canSkipRoots ? "--use-openssl-ca" : ""} --require ${JSON.stringify(join(support, "node.cjs"))} ${own}`.trim();
}

/** Everything the agent's process is told: its configured variables, the injected ones, and what it needs to start. */
export function environmentFor(spec: AgentSpec, placement: Placement, support: string): Record<string, string> {
  const port = String(placement.port);
  const ownAddress = new RegExp(`(//(?:localhost|127\\.0\\.0\\.1):)${spec.port}\\b`, "g");
  const database = spec.database && databaseUrl(spec.database.port);
  const configured = Object.fromEntries(
    Object.entries(spec.environment).map(([name, value]) => [
      name,
      relocate(value, spec.codePath, placement.folder)
        .replaceAll("${PORT}", port)
        .replaceAll("${DATABASE_URL}", database ?? "${DATABASE_URL}")
        .replace(ownAddress, `$1${port}`),
    ]),
  );
  const locale = Object.entries(process.env).filter(([name]) => /^(LANG|LANGUAGE|LC_\w+)$/.test(name));
  const certificate = join(support, "ca.pem");
  return {
    ...placement.inherited,
    ...Object.fromEntries(locale),
    PATH: pathFor(placement.folder, process.env.PATH ?? ""),
    // Or `npm start` would call the registry in every simulation.
    npm_config_update_notifier: "false",
    // An agent is stopped soon after its last reply, long before an exporter's usual five seconds are up.
    OTEL_BSP_SCHEDULE_DELAY: "25",
    ...(!Object.keys(configured).some((name) => /^OTEL_EXPORTER_OTLP_(TRACES_)?ENDPOINT$/.test(name)) && {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://${OTLP_HOST}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/protobuf",
    }),
    ...configured,
    // One of the agent's own that leads here anyway may name a driver, such as `postgresql+asyncpg`.
    ...(database && !leadsTo(configured.DATABASE_URL, database) && { DATABASE_URL: database }),
    HOME: placement.home,
    TMPDIR: placement.tmp,
    SIMULATION_ID: spec.simulationId,
    PORT: port,
    SSL_CERT_FILE: certificate,
    REQUESTS_CA_BUNDLE: certificate,
    NODE_EXTRA_CA_CERTS: certificate,
    CURL_CA_BUNDLE: certificate,
    NODE_OPTIONS: nodeOptions(spec, support, configured.NODE_OPTIONS ?? placement.inherited?.NODE_OPTIONS ?? ""),
    PYTHONPATH: [support, configured.PYTHONPATH ?? placement.inherited?.PYTHONPATH].filter(Boolean).join(delimiter),
    ...placement.environment,
  };
}
