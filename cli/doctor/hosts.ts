import type { Target } from "../../core/schema/config.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";

type Call = Extract<TraceEvent, { type: "service_call" | "network_call" | "model_call" }>;

/** A host that the agent called, and what to do about it. */
export interface HostReport {
  host: string;
  calls: number;
  outcome: "faked" | "passed_through" | "refused" | "unreachable";
  /** The service that it belongs to, when that is known. */
  service: string | null;
  has_fake: boolean;
  advice: string | null;
  /** Lines to merge into the target. */
  config: string | null;
}

/** Models are called for real, so these need no fake. */
const MODEL_CALL = /\/(chat\/completions|v1\/(responses|messages|embeddings))$|:(stream)?generateContent$/i;

/** The service whose default host this is, as the sandbox said in refusing it. */
const ownerOf = ({ response }: Call): string | undefined => /a real (\S+) host/.exec(response.body)?.[1];

function remedy(
  call: Call,
  { egress, services }: Target,
  fakes: string[],
): Pick<HostReport, "service" | "advice" | "config"> {
  if (call.type === "service_call") return { service: call.service, advice: null, config: null };
  if (call.type === "model_call") return { service: null, advice: null, config: null };
  const { host, hostname, port, pathname } = new URL(call.request.url);
  const isRefused = call.outcome === "refused";
  const owner = isRefused ? ownerOf(call) : undefined;
  const service = owner ?? ("x-elastic-client-meta" in call.request.headers ? "elastic" : null);
  const quoted = (hosts: string[]): string => `[${hosts.map((one) => JSON.stringify(one)).join(", ")}]`;

  if (service && fakes.includes(service)) {
    const listed = services.find(({ name }) => name === service);
    const where =
      ["localhost", "127.0.0.1"].includes(hostname) && port
        ? `port: ${port}`
        : `dns_aliases: ${quoted([...(listed?.dns_aliases ?? []), host])}`;
    const advice = listed ? `Give this host to the ${service} fake:` : `There is a fake of ${service}. List it:`;
    return { service, advice, config: `services:\n  - name: ${service}${owner ? "" : `\n    ${where}`}` };
  }
  if (!isRefused && MODEL_CALL.test(pathname)) return { service, advice: null, config: null };
  const lack = "It has no fake; one can be made from its spec, with `openapi:`.";
  const named = Array.isArray(egress) ? egress : [];
  if (isRefused && call.response.status !== 403)
    return { service, advice: `${lack} The sandbox cannot pass this call on.`, config: null };
  if (isRefused) {
    const others = egress === "allow" ? ["*"] : named;
    return {
      service,
      advice: `${lack} To let the agent reach the real host, where what it does is real:`,
      config: `egress: ${quoted([...others, host])}`,
    };
  }
  const others = named.filter((one) => ![host, hostname, "*"].includes(one));
  const config = `egress: ${others.length > 0 && others.length < named.length ? quoted(others) : "deny"}`;
  return { service, advice: `${lack} Every simulation calls the real host. To refuse it:`, config };
}

/** One entry for each host and outcome, in the order of their first calls. */
export function hostsIn(trace: TraceEvent[], target: Target, fakes: string[]): HostReport[] {
  const reports = new Map<string, HostReport>();
  for (const call of trace) {
    if (!("request" in call) || call.type === "webhook" || ("by" in call && call.by !== "agent")) continue;
    const host = URL.parse(call.request.url)?.host ?? call.request.url;
    const outcome =
      call.type === "model_call"
        ? "passed_through"
        : call.type === "service_call" || call.outcome === "injected"
          ? "faked"
          : call.outcome;
    const earlier = reports.get(`${host} ${outcome}`);
    if (earlier) {
      earlier.calls++;
      continue;
    }
    const { service, ...fix } = remedy(call, target, fakes);
    reports.set(`${host} ${outcome}`, {
      host,
      calls: 1,
      outcome,
      service,
      has_fake: fakes.includes(service ?? ""),
      ...fix,
    });
  }
  return [...reports.values()];
}
