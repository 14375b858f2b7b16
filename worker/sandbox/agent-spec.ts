import { isIP } from "node:net";
import { traitsOf } from "../../core/schema/channel.ts";
import type { Target } from "../../core/schema/config.ts";
import { blocksOf, hasCheck } from "../../core/schema/expect.ts";
import { fitsGlob } from "../../core/schema/glob.ts";
import type { AgentSpec, DatabaseSpec } from "../../core/schema/runner.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { isLoopback, parsePattern, portOf } from "../http/hosts.ts";
import { pollsForMail } from "../services/email/settings.ts";

const DEFAULT_PORT = 8008;
const POSTGRES_PORT = 5432;

/** Where the agent is spoken to. A `{field}` that `init` fills is given a stand-in. */
export function channelUrl({ actor, agent, services }: Target): URL {
  const [channel] = actor.channels;
  const carrier = services.find(({ name }) => name === traitsOf(channel).service);
  const hook = URL.parse(String(carrier?.config.EMAIL_WEBHOOK_URL));
  if (hook?.port && isLoopback(hook.hostname)) return hook;
  if (!channel || !("url" in channel)) return new URL(`http://localhost:${agent.port}`);
  const url = channel.url.replace(/\{[^{}]*\}/g, "1").replace(/^ws/, "http");
  return new URL(actor.init && /^\w+:\/\/[^/]*\{/.test(channel.url) ? actor.init.url : url);
}

export function databaseSpec({ services }: Target, scenario: Partial<Scenario>): DatabaseSpec | undefined {
  const service = services.find(({ name }) => name === "postgres");
  const checks = [...blocksOf(scenario)].flatMap(({ block }) => block.state ?? []);
  return (
    service && {
      port: service.port ?? POSTGRES_PORT,
      schemaPath: String(service.config.SCHEMA_PATH ?? "") || undefined,
      rows: scenario.state?.postgres ?? {},
      now: scenario.now ?? new Date().toISOString(),
      watched: hasCheck(scenario, "custom")
        ? "all"
        : checks.flatMap((check) => (check.service === service.name && !check.change ? check.collection : [])),
      hasFaults: (scenario.faults ?? []).some(({ tool }) => tool && fitsGlob(tool.toLowerCase(), "postgres.query")),
    }
  );
}

/** What the runner needs to start the agent of a target whose variables have been filled in. */
export function agentSpec(target: Target, simulationId: string, timeoutSeconds: number, scenario: Scenario): AgentSpec {
  const { agent, services, egress } = target;
  const channelPort = portOf(channelUrl(target));
  const allowed = Array.isArray(egress) ? egress.map(parsePattern) : [];
  const aliases = services.flatMap((service) => service.dns_aliases).map(parsePattern);
  // A URL in the environment is a host that the agent means to call. On loopback it may be the agent's own helper.
  const inEnvironment = Object.values(agent.environment)
    .flatMap((value) => value.match(/https?:\/\/[^\s,;"']+/g) ?? [])
    .flatMap((text) => URL.parse(text) ?? [])
    .filter(({ hostname }) => !isLoopback(hostname) || [...allowed, ...aliases].some(({ host }) => host === hostname))
    .map((url) => ({ host: url.hostname, port: portOf(url) }));
  const aimedAt = [...(scenario.stubs ?? []), ...(scenario.faults ?? [])].flatMap(({ host }) =>
    host ? parsePattern(host) : [],
  );
  const named = [...allowed, ...aliases, ...inEnvironment, ...aimedAt];
  const database = databaseSpec(target, scenario);
  return {
    simulationId,
    entryPoint: agent.entry_point ?? "",
    codePath: agent.code_path,
    port: agent.port === DEFAULT_PORT ? channelPort : agent.port,
    channelPort,
    environment: agent.environment,
    startupTimeoutMs: 1000 * (agent.startup_timeout_seconds ?? Math.min(Math.max(timeoutSeconds, 10), 60)),
    timeoutMs: 1000 * timeoutSeconds,
    extraPorts: named.flatMap(({ port }) => port ?? []),
    servicePorts: [...new Set([...services, database].flatMap((service) => service?.port ?? []))],
    database,
    bridge: traitsOf(target.actor.channels[0]).bridge,
    isPortless: pollsForMail(target),
    measuresMemory: hasCheck(scenario, "max_memory_mb"),
    addresses: named.map(({ host }) => host).filter((host) => isIP(host) !== 0),
  };
}
