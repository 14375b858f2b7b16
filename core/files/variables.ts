import type { Target } from "../schema/config.ts";
import { type Problem, SoundstageError } from "../schema/error.ts";
import type { Scenario } from "../schema/scenario.ts";
import { isMapping } from "../schema/where.ts";
import { expandTree } from "./expand.ts";
import { distinct, hasErrors } from "./problems.ts";
import { fieldOf, fromValue, type MapNode, type Path } from "./tree.ts";

export interface VariableSources {
  /** Set on the environment or in `--env-file`. All of them reach the agent. */
  variables: Record<string, string>;
  /** The shell's, which only fill `${VAR}`. */
  shell: Record<string, string>;
}

export const SECRET_NAME = /KEY|TOKEN|SECRET|PASSWORD/i;

/** `${VAR}` or `${VAR:-default}`, whose default may hold one more, with the backslash that makes it literal. */
const REFERENCE = /(\\?)\$\{([A-Za-z_]\w*)(?::-((?:[^{}]|\{[^{}]*\})*))?\}/g;

/** Known only inside the sandbox, where the runner fills them. */
const INJECTED = ["PORT", "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS", "CURL_CA_BUNDLE"];

/** The target with `${VAR}` filled in, and `variables` laid over `agent.environment`. An unset variable is empty. */
export function resolveTarget(target: Target, sources: VariableSources & { simulationId: string }): Target {
  const filled = fillTarget(target, sources, () => {});
  return { ...filled, agent: { ...filled.agent, environment: { ...filled.agent.environment, ...sources.variables } } };
}

/** The names that the target takes from outside, with or without a default. */
export function referencedVariables(target: Target): string[] {
  const names = new Set<string>();
  fillTarget(target, { variables: {}, shell: {}, simulationId: "" }, (name) => names.add(name));
  return [...names];
}

/** References that have neither a value nor a default. */
export function unsetVariables(target: Target, sources: VariableSources): { name: string; field: string }[] {
  const unset: { name: string; field: string }[] = [];
  fillTarget(target, { ...sources, simulationId: "" }, (name, path, hasDefault) => {
    const isOverridden = path[0] === "agent" && Object.hasOwn(sources.variables, String(path[2]));
    if (!hasDefault && !isOverridden) unset.push({ name, field: fieldOf(path) });
  });
  return unset;
}

function fillTarget(
  target: Target,
  { variables, shell, simulationId }: VariableSources & { simulationId: string },
  onUnset: (name: string, path: Path, hasDefault: boolean) => void,
): Target {
  const values = new Map(Object.entries({ ...shell, ...variables }));
  const hasPostgres = target.services.some(({ name }) => name === "postgres");

  const fillText = (text: string, path: Path): string =>
    text.replace(REFERENCE, (whole, escaped: string, name: string, fallback?: string) => {
      if (escaped) return whole.slice(1);
      if (name === "SIMULATION_ID") return simulationId;
      if (INJECTED.includes(name) || (name === "DATABASE_URL" && hasPostgres)) return `\${${name}}`;
      const value = values.get(name);
      if (value === undefined) onUnset(name, path, fallback !== undefined);
      return value || fillText(fallback ?? "", path);
    });

  const fill = <Value>(value: Value, path: Path): Value => {
    if (typeof value === "string") return fillText(value, path) as Value;
    if (Array.isArray(value)) return value.map((item, index) => fill(item, [...path, index])) as Value;
    if (!isMapping(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, fill(item, [...path, key])])) as Value;
  };

  const { agent, services, actor } = target;
  return {
    ...target,
    agent: { ...agent, environment: fill(agent.environment, ["agent", "environment"]) },
    services: services.map((service, at) => ({ ...service, config: fill(service.config, ["services", at, "config"]) })),
    actor: fill(actor, ["actor"]),
  };
}

/** How a problem names a part of a scenario, so that whoever has the file can find its line. */
export function scenarioField(id: string, path: Path = []): string {
  return fieldOf(path, `scenarios[${JSON.stringify(id)}]`);
}

/**
 * One scenario for each row of `each`, with `${name}` filled in. Call it once: a literal `\${name}` comes out
 * as `${name}`. Throws `SoundstageError` on a name that is not defined.
 */
export function expandScenario(scenario: Scenario, payload?: unknown): Scenario[] {
  const problems: Problem[] = [];
  const expanded = expandTree(fromValue(scenario, scenarioField(scenario.scenario_id)) as MapNode, problems, payload);
  if (!hasErrors(problems)) return expanded.map((row) => row.scenario);
  throw new SoundstageError("invalid", `The scenario "${scenario.scenario_id}" has mistakes.`, distinct(problems));
}
