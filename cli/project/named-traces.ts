import { dirname, relative, resolve } from "node:path";
import { locate } from "../../core/files/locate.ts";
import type { WrittenScenario } from "../../core/files/read-scenarios.ts";
import { scenarioField } from "../../core/files/variables.ts";
import type { Problem } from "../../core/schema/error.ts";
import { isFile } from "./layout.ts";

/** The file that a scenario's `trace` names: beside the scenario, or else in the project's folder. */
export function tracePath({ file, scenario }: WrittenScenario, folder: string): string | undefined {
  const written = scenario.trace?.replaceAll("\\", "/");
  return written && [resolve(dirname(file), written), resolve(folder, written)].find(isFile);
}

export function missingTraces(written: WrittenScenario[], folder: string, severity: Problem["severity"]): Problem[] {
  return written.flatMap((one) => {
    const { trace, scenario_id } = one.scenario;
    if (!trace || tracePath(one, folder)) return [];
    const message = `${trace} is neither beside the scenario nor in the project's folder`;
    return locate({ severity, field: scenarioField(scenario_id, ["trace"]), message }, [one]);
  });
}

/** With `trace` relative to the project's folder, so that two files cannot share a name. */
export function withTracePath(one: WrittenScenario, folder: string): WrittenScenario {
  const path = tracePath(one, folder);
  return path ? { ...one, scenario: { ...one.scenario, trace: relative(folder, path) } } : one;
}
