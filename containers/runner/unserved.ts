import type { AgentSpec, UnservedPort } from "../../core/schema/runner.ts";

const LOCAL = String.raw`(?:localhost|127(?:\.\d+){3}|0\.0\.0\.0|\[::1?\])`;
const USUAL_PORTS: Record<string, number> = {
  redis: 6379,
  rediss: 6379,
  postgres: 5432,
  postgresql: 5432,
  mysql: 3306,
  mongodb: 27017,
  amqp: 5672,
  nats: 4222,
};
/** An agent does its work the same whether or not its telemetry is taken. */
const TELEMETRY_NAME = /OTEL|OTLP|SENTRY|STATSD|^DD_|JAEGER|ZIPKIN|LANGFUSE|PHOENIX|TELEMETRY|TRACING|METRICS/i;
const TELEMETRY_PORTS = [4317, 4318, 6006, 8125, 8126, 9411, 14268];

export const isLocal = (host: string): boolean => new RegExp(`^(${LOCAL}|::1?|::ffff:127\\..*|)$`, "i").test(host);

function portsIn(name: string, environment: Record<string, string>): number[] {
  const value = environment[name] ?? "";
  if (/PORT$/i.test(name) && /^\d+$/.test(value)) {
    const host = environment[name.replace(/PORT$/i, "HOST")];
    return host === undefined || isLocal(host) ? [Number(value)] : [];
  }
  const address = new RegExp(
    String.raw`(?:(\w+)[\w+]*://(?:[^@/\s]*@)?|(?<![\w.-]))${LOCAL}(?![\w.-])(?::(\d+))?`,
    "gi",
  );
  const [, keyword] = /\bport=(\d+)/i.exec(value) ?? [];
  return [...value.matchAll(address)].flatMap(
    ([, scheme = "", port]) => Number(port ?? keyword ?? USUAL_PORTS[scheme]) || [],
  );
}

/** The ports of this machine that variables name, each with the first variable that does. */
export function namedPorts(environment: Record<string, string>): Map<number, string> {
  const named = Object.keys(environment).flatMap((name) =>
    portsIn(name, environment).map((port) => [port, name] as const),
  );
  return new Map(named.reverse());
}

interface Signs {
  /** The local ports that a preload saw refuse a connection. */
  refused: number[];
  /** The kernel counted a refusal that nothing else accounts for, so some other client met one. */
  hasUnexplained: boolean;
  isOpen(port: number): Promise<boolean>;
}

/** The local ports on which the agent looked for a server and found none. */
export async function unservedPorts(spec: AgentSpec, signs: Signs): Promise<UnservedPort[]> {
  const named = namedPorts(spec.environment);
  const suspects = new Set([...signs.refused, ...(signs.hasUnexplained ? named.keys() : [])]);
  const unserved: UnservedPort[] = [];
  for (const port of suspects) {
    const variable = named.get(port);
    const isTelemetry = variable ? TELEMETRY_NAME.test(variable) : TELEMETRY_PORTS.includes(port);
    if (isTelemetry || port === spec.port || port === spec.channelPort || (await signs.isOpen(port))) continue;
    unserved.push({ port, variable, isCertain: signs.refused.includes(port) });
  }
  return unserved;
}
