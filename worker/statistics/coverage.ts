import type { ServiceFacts } from "../../core/preflight/finding.ts";
import { toolKey } from "../../core/schema/expect.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { Coverage } from "../../core/schema/statistics.ts";

/** Which of the agent's own tools, and of each service's operations, some simulation called. */
export function coverageOf(
  results: Pick<SimulationResult, "tool_calls" | "offered_tools">[],
  services: Pick<ServiceFacts, "name" | "operations" | "handshakes">[],
): Coverage[] {
  const called = new Set(results.flatMap(({ tool_calls }) => tool_calls.map(({ name }) => toolKey(name))));
  const split = (service: string | null, names: string[]): Coverage[] => {
    const { reached = [], unreached = [] } = Object.groupBy([...new Set(names)].sort(), (name) =>
      called.has(toolKey(service ? `${service}.${name}` : name)) ? "reached" : "unreached",
    );
    return names.length > 0 ? [{ service, reached, unreached }] : [];
  };
  return [
    ...split(
      null,
      results.flatMap(({ offered_tools = [] }) => offered_tools),
    ),
    ...services.flatMap(({ name, operations, handshakes = [] }) =>
      split(
        name,
        operations.filter((operation) => !handshakes.includes(operation)),
      ),
    ),
  ];
}
