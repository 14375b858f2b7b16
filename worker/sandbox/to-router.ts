import { ENVELOPE_HEADER } from "../../core/schema/envelope.ts";
import { simulationOf } from "../../core/schema/runner.ts";
import type { UplinkEnv } from "./bindings.ts";

/** Takes an envelope from a sandbox to its simulation's egress router. The sandbox's id never comes from the agent. */
export function sendToRouter(
  env: UplinkEnv,
  sandbox: string,
  { headers, body }: Pick<Request, "headers" | "body">,
): Promise<Response> {
  return env.SIMULATION.getByName(simulationOf(sandbox)).fetch(`http://simulation/${sandbox}`, {
    method: "POST",
    headers: { [ENVELOPE_HEADER]: headers.get(ENVELOPE_HEADER) ?? "" },
    body,
  });
}
