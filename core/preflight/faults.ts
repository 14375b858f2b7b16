import { scenarioField } from "../files/variables.ts";
import { isAttached } from "../schema/config.ts";
import { toolKey } from "../schema/expect.ts";
import type { Aim } from "../schema/faults.ts";
import { fitsGlob } from "../schema/glob.ts";
import type { Scenario } from "../schema/scenario.ts";
import { inspectTool, type PreflightContext } from "./checks.ts";
import { type Finding, lack, mistake } from "./finding.ts";

/** Finds the faults and stubs that could never meet a call, with which a scenario would test less than it says. */
export function* inspectFaults(
  { scenario_id, faults = [], stubs = [] }: Scenario,
  context: PreflightContext,
): Generator<Finding> {
  for (const [key, aims] of Object.entries<Aim[]>({ faults, stubs })) {
    for (const [index, aim] of aims.entries())
      yield* inspectAim(aim, scenarioField(scenario_id, [key, index]), context);
  }
  const isSql = ({ tool }: Aim): boolean => Boolean(tool?.startsWith("postgres."));
  for (const [index, fault] of faults.entries()) {
    const field = scenarioField(scenario_id, ["faults", index]);
    if (isSql(fault) && fault.type === "corrupt")
      yield lack(`${field}.type`, "a reply of postgres cannot be corrupted");
    if (fault.status !== undefined && fault.status < 400)
      yield mistake(`${field}.status`, "an error's status is 400 or more");
  }
  for (const [index, stub] of stubs.entries()) {
    if (isSql(stub))
      yield lack(scenarioField(scenario_id, ["stubs", index]), "postgres cannot be stubbed; give it rows in `state`");
  }
}

function* inspectAim({ tool, args }: Aim, field: string, context: PreflightContext): Generator<Finding> {
  const { target, fakes } = context;
  if (target && isAttached(target))
    return yield lack(field, "cannot reach the calls of an attached agent; give agent.entry_point");
  if (args && !tool) yield mistake(`${field}.args`, "are a tool's, so they need a tool");
  if (!tool) return;
  if (tool.includes("*")) {
    const listed = fakes.filter(({ name }) => target?.services.some((service) => service.name === name));
    const names = listed.flatMap(({ name, operations }) =>
      operations.map((operation) => toolKey(`${name}.${operation}`)),
    );
    if (target && !names.some((name) => fitsGlob(toolKey(tool), name)))
      yield mistake(`${field}.tool`, `"${tool}" fits no operation of the target's services`);
  } else if (tool.includes(".")) yield* inspectTool(tool, `${field}.tool`, context);
  else
    yield mistake(
      `${field}.tool`,
      `"${tool}" is not a service's operation, and a function inside the agent cannot be reached; name what it calls, such as stripe.refunds.create, or a path`,
    );
}
