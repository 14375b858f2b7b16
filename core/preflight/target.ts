import {
  referencedVariables,
  resolveTarget,
  SECRET_NAME,
  unsetVariables,
  type VariableSources,
} from "../files/variables.ts";
import { isAttached, type Target } from "../schema/config.ts";
import { didYouMean } from "../schema/suggest.ts";
import type { PreflightContext } from "./checks.ts";
import { type Finding, lack, mistake, remark } from "./finding.ts";
import { inspectVoice } from "./media.ts";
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

function* inspectChannels(target: Target, context: PreflightContext): Generator<Finding> {
  const { channels } = target.actor;
  if (channels.length > 1)
    yield lack("actor.channels", "a target has one channel; give each of these a target of its own");
  for (const [index, channel] of channels.entries()) {
    const field = `actor.channels[${index}]`;
    if (channel.type === "function" && target.agent.entry_point)
      yield remark("agent.entry_point", "is not used: the function channel loads its callable itself");
    if (target.actor.init && !("headers" in channel))
      yield lack("actor.init", `cannot go with the ${channel.type} channel`);
    yield* inspectVoice(channel, field, context);
    if (channel.type === "browser-use" && channel.allow_hosts && !isAttached(target))
      yield remark(`${field}.allow_hosts`, "is not used: in a sandbox, `egress` decides what the page may reach");
    if (!("url" in channel)) continue;
    const unfilled = /(?<!\$)\{(?!session_id\})[A-Za-z_][\w.-]*\}/.exec(
      [channel.url, ...Object.values("headers" in channel ? channel.headers : {})].join(),
    );
    if (unfilled && !target.actor.init)
      yield mistake(field, `uses ${unfilled[0]}, and there is no actor.init to fill it`);
    if (channel.type === "http" && channel.response.type === "json" && channel.response.chunk_field) {
      yield remark(`${field}.response.chunk_field`, "is not used unless response.type is sse");
    }
    if (isAttached(target)) continue;
    if (/^(https|wss):/.test(channel.url))
      yield lack(`${field}.url`, "a sandboxed agent is reached over http or ws, with no TLS");
    const port = /^\w+:\/\/[^/]*:(\d+)/.exec(channel.url)?.[1];
    if (port && Number(port) !== target.agent.port) {
      yield remark(
        `${field}.url`,
        `uses port ${port}, which the sandbox will wait for, but agent.port is ${target.agent.port}`,
      );
    }
  }
}
