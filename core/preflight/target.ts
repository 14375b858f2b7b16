import {
  referencedVariables,
  resolveTarget,
  SECRET_NAME,
  unsetVariables,
  type VariableSources,
} from "../files/variables.ts";
import { isAttached, type Target } from "../schema/config.ts";
import { didYouMean } from "../schema/suggest.ts";
import { inspectChannels } from "./channels.ts";
import type { PreflightContext } from "./checks.ts";
import { type Finding, lack, mistake, remark } from "./finding.ts";
import { inspectService } from "./services.ts";

const ACTOR_SETTINGS = ["MAX_TURNS", "RESPONSE_INTERVAL", "POLL_INTERVAL", "REFLECTION_INTERVAL"];

/** What stands between a target and a run. */
export function* inspectTarget(
  target: Target,
  sources: VariableSources,
  context: PreflightContext,
): Generator<Finding> {
  const unset = unsetVariables(target, sources);
  for (const { name, field } of unset) {
    yield lack(field, `${name} is not set; export it, put it in --env-file, or write \${${name}:-default}`);
  }
  for (const [name, value] of Object.entries(target.agent.environment)) {
    if (["HOME", "TMPDIR", "SIMULATION_ID"].includes(name) && value !== `\${${name}}`) {
      yield remark(`agent.environment.${name}`, "is not used: the sandbox sets it");
    }
    if (/(?<!\\)\$\{\w+(-|:?[?+=])/.test(value)) {
      yield remark(`agent.environment.${name}`, "only ${VAR} and ${VAR:-default} are filled in; this stays as typed");
    }
  }
  for (const name of new Set([...referencedVariables(target), ...Object.keys(target.agent.environment)])) {
    if (sources.variables[name] === "" && SECRET_NAME.test(name)) {
      yield lack(`variables.${name}`, "is an empty secret, and the target uses it; give it a value or remove it");
    }
  }

  yield* inspectChannels(target, context);
  const { config } = resolveTarget(target, { ...sources, simulationId: "" }).actor;
  for (const [name, value] of Object.entries(config)) {
    const field = `actor.config.${name}`;
    if (!ACTOR_SETTINGS.includes(name)) {
      yield remark(field, `unknown key, ignored${didYouMean(name, ACTOR_SETTINGS)}`);
    } else if (!unset.some((variable) => variable.field === field)) {
      const [shape, wanted] =
        name === "MAX_TURNS" ? [/^0*[1-9]\d*$/, "a whole number above 0"] : [/^\d*\.?\d+$/, "seconds"];
      if (!shape.test(value.trim())) yield mistake(field, `expected ${wanted}, found "${target.actor.config[name]}"`);
    }
  }

  for (const [index, service] of target.services.entries()) {
    const field = `services[${index}]`;
    const earlier = target.services.slice(0, index);
    if (earlier.some(({ name }) => name === service.name)) {
      yield mistake(`${field}.name`, `${service.name} is listed twice; give one entry all its dns_aliases`);
    }
    if (service.port && [target.agent, ...earlier].some(({ port }) => port === service.port)) {
      yield mistake(`${field}.port`, `${service.port} is already the port of the agent or of another service`);
    }
    yield* inspectService(service, field, context);
  }
  if (isAttached(target) && (target.services.length > 0 || target.egress !== "allow")) {
    const field = target.services.length > 0 ? "services" : "egress";
    yield remark(
      field,
      "has no effect: with no agent.entry_point the agent is attached, and its calls reach the real hosts",
    );
  }
}
