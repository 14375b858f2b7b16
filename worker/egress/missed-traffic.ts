import type { AgentExit } from "../../core/schema/runner.ts";
import type { EgressContext } from "./context.ts";
import { routeFor } from "./routes.ts";

/** Accounts for the traffic that the runner noticed and the egress router never got. */
export function reportMissedTraffic(
  { target, sink }: Pick<EgressContext, "target" | "sink">,
  { missed, unreached, unserved = [] }: AgentExit,
): void {
  for (const what of missed) sink.invalidate(`Some of the agent's traffic was not seen: ${what}.`);
  for (const host of unreached) {
    const url = URL.parse(`https://${host}`);
    const route = url ? routeFor(url, target) : undefined;
    const what = `The agent seems to have tried ${host} on a port that the sandbox does not catch.`;
    if (route?.to === "service") sink.invalidate(`${what} Add ${host}:PORT to the dns_aliases of ${route.service}.`);
    else if (route?.to === "host")
      sink.outage(host, `was tried on a port that is not caught; name ${host}:PORT in egress`);
    else {
      sink.note(what);
      sink.gap(["network_calls"], `the agent seems to have tried ${host} on a port that is not caught`);
    }
  }
  for (const { port, variable, isCertain } of unserved) {
    const tried = `The agent ${isCertain ? "tried" : "seems to have tried"} localhost:${port}`;
    const advice = "Start that server in agent.entry_point, or list a service with that port.";
    if (variable)
      sink.invalidate(`${tried}, which ${variable} names, and nothing answers there in the sandbox. ${advice}`);
    else sink.warn(`${tried}, where nothing answers in the sandbox. ${advice}`);
  }
}
