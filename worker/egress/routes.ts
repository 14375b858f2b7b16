import type { Target } from "../../core/schema/config.ts";
import type { HeaderList } from "../../core/schema/envelope.ts";
import { isLoopback, parsePattern, portOf } from "../http/hosts.ts";
import { LLM_PROXY, MODEL_PROVIDERS, proxied } from "../models/providers.ts";
import { DEFAULT_HOSTS, findFake } from "../services/registry.ts";

export type Route =
  | { to: "service"; service: string }
  /** `via` is another server that answers in the host's place. */
  | { to: "host"; via?: URL; isModel?: true }
  /**
   * `isMisrouted`: the request was meant for a listed service, so refusing it makes the test unfair.
   * `isUnlisted`: there is a fake for the host, which the config may have left out by mistake.
   */
  | { to: "nowhere"; reason: string; isMisrouted?: boolean; isUnlisted?: boolean };

function matches(pattern: string, url: URL): boolean {
  const { host, port, path } = parsePattern(pattern);
  const hostname = url.hostname.replace(/\.$/, "");
  const isHost = host.startsWith("*.") ? hostname.endsWith(host.slice(1)) : hostname === host;
  return isHost && (port === undefined || port === portOf(url)) && url.pathname.startsWith(path);
}

/** Decides where one of the agent's requests goes. */
export function routeFor(
  url: URL,
  { services, egress }: Pick<Target, "services" | "egress">,
  headers: HeaderList = [],
): Route {
  const isIn = (patterns: string[] = []): boolean => patterns.some((pattern) => matches(pattern, url));
  const overHttp = services.filter(({ name }) => name !== "postgres");
  const claimant =
    overHttp.find(({ port }) => isLoopback(url.hostname) && port === portOf(url)) ??
    overHttp.find(({ dns_aliases }) => isIn(dns_aliases)) ??
    overHttp.find(({ name }) => isIn(DEFAULT_HOSTS[name]) || isIn(findFake(name)?.sharedHosts));
  if (claimant && claimant.name !== LLM_PROXY.name) return { to: "service", service: claimant.name };
  const via = proxied(url, services.find(({ name }) => name === LLM_PROXY.name)?.config ?? {});
  if (via) return { to: "host", via, isModel: true };

  const named = Array.isArray(egress) ? egress : [];
  if (claimant || isIn(MODEL_PROVIDERS)) return { to: "host", isModel: true };
  if (isIn(named)) return { to: "host" };

  const meant = services.find(({ name }) => findFake(name)?.isFromItsClient?.(headers));
  if (meant) {
    const advice = `Add it to the service's dns_aliases, or name it in egress to reach the real one.`;
    return {
      to: "nowhere",
      isMisrouted: true,
      reason: `The agent's ${meant.name} client called ${url.host}. ${advice}`,
    };
  }

  const [forgotten] = Object.entries(DEFAULT_HOSTS).find(([, hosts]) => isIn(hosts)) ?? [];
  if (forgotten) {
    const advice = `List the service "${forgotten}" in the config, or name the host in egress to reach the real one.`;
    return {
      to: "nowhere",
      isUnlisted: true,
      reason: `Soundstage refused a call to ${url.host}, a real ${forgotten} host. ${advice}`,
    };
  }
  if (egress === "allow" || named.includes("*")) return { to: "host" };
  const advice = "Name it in egress, or in a service's dns_aliases.";
  return { to: "nowhere", reason: `Soundstage refused a call to ${url.host}, which egress does not allow. ${advice}` };
}
