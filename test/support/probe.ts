import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import type { SimulationResult } from "../../core/schema/report.ts";
import { ELASTIC_CLIENT } from "./bundled-client-setup.ts";
import { folderWith } from "./cli.ts";

/** An agent that runs each message as the body of an async function, and replies with the result as JSON. */
const AGENT = `
const { createServer } = require("node:http");
const { json } = require("node:stream/consumers");
const scope = {
  require,
  fs: require("node:fs"),
  sh: (command) => require("node:child_process").execSync(command, { encoding: "utf8" }).trim(),
  elastic: (node = "https://prod.es.us-east-1.elastic-cloud.com", more) =>
    new (require("${ELASTIC_CLIENT}").Client)({ node, auth: { apiKey: "aGFyZC1jb2RlZDprZXk=" }, ...more }),
};
const AsyncFunction = (async () => {}).constructor;
console.log("probe is up");
createServer(async (request, response) => {
  const { message } = await json(request);
  const code = new AsyncFunction(...Object.keys(scope), "response", message);
  const result = await code(...Object.values(scope), response).catch((error) => ({ threw: String(error.cause ?? error) }));
  if (!response.headersSent) response.end(JSON.stringify({ response: JSON.stringify(result ?? null) }));
}).listen(process.env.FIXED_PORT ?? process.env.PORT);
`;

export const CHANNEL = { type: "http", url: "http://localhost:8008/chat" };

interface Probe {
  /** By id: the code to run, or a whole scenario. */
  scenarios: Record<string, string | Record<string, unknown>>;
  agent?: Record<string, unknown>;
  config?: Record<string, unknown>;
  files?: Record<string, unknown>;
}

export function probeProject({ scenarios, agent, config, files }: Probe): string {
  return folderWith({
    "probe.cjs": AGENT,
    "soundstage.yaml": {
      agent: { entry_point: "node probe.cjs", ...agent },
      actor: { channels: [CHANNEL] },
      ...config,
    },
    "scenarios/all.yaml": Object.entries(scenarios).map(([scenario_id, scenario]) => ({
      scenario_id,
      ...(typeof scenario === "string" ? { input: scenario } : scenario),
    })),
    ...files,
  });
}

/** What the probe's code returned. */
export function returned({ transcript, error }: SimulationResult): any {
  const reply = transcript.findLast(({ role }) => role === "assistant");
  if (!reply) throw new Error(`The agent did not reply: ${error}`);
  return JSON.parse(reply.content);
}

/** What each turn's code returned. */
export function repliesOf({ transcript, error }: SimulationResult): any[] {
  if (error) throw new Error(`The conversation did not end well: ${error}`);
  return transcript.flatMap(({ role, content }) => (role === "assistant" ? [JSON.parse(content)] : []));
}

export function eventsOf(simulation: SimulationResult, type: string): any[] {
  return simulation.trace?.filter((event) => event.type === type) ?? [];
}

/** A process's command line, which is empty once it has ended. Tests poll this, and `ps` is costly, so Linux's is read. */
export function commandOf(pid: number): string {
  if (process.platform !== "linux") {
    const { stdout } = spawnSync("ps", ["-ww", "-o", "stat=,args=", "-p", String(pid)], { encoding: "utf8" });
    return /^\s*[^Z\s]\S*\s+(.*)/.exec(stdout)?.[1] ?? "";
  }
  try {
    return readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ").trim();
  } catch {
    return "";
  }
}

/** The command lines of this machine's processes that hold this text. */
export function processesWith(text: string): string[] {
  const commands =
    process.platform === "linux"
      ? readdirSync("/proc").flatMap((name) => (Number(name) ? commandOf(Number(name)) : []))
      : spawnSync("ps", ["-axww", "-o", "stat=,args="], { encoding: "utf8" })
          .stdout.split("\n")
          .filter((line) => !line.startsWith("Z"));
  return commands.filter((command) => command.includes(text));
}
