import { isDeepStrictEqual } from "node:util";
import type { Target } from "../../core/schema/config.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { MASK, Masker } from "./mask.ts";
import { type Keyed, seal, unseal } from "./seal.ts";

export interface StoredTarget {
  target: Target | null;
  sealed_target: string | null;
}

/** A masker that knows the secrets written in a target. A `${VAR}` that has not been filled is none. */
export function maskerFor(target: Target): Masker {
  const masker = new Masker();
  const written = <Value>(values: Record<string, Value>): [string, Value][] =>
    Object.entries(values).filter(([, value]) => !String(value).includes("${"));
  const { agent, actor, services } = target;
  for (const values of [agent.environment, actor.config, ...services.map((service) => service.config)]) {
    masker.learnVariables(Object.fromEntries(written(values)));
  }
  for (const request of [...actor.channels, actor.init]) {
    if (!request || !("headers" in request)) continue;
    const headers = written(request.headers).filter(([, value]) => !/\{\w+\}/.test(value));
    masker.headers(headers);
    masker.learnVariables(Object.fromEntries(headers));
  }
  return masker;
}

/** The target as it may be stored and shown. Only the parts that can hold a secret are touched. */
export function maskTarget(target: Target): Target {
  const { text } = maskerFor(target);
  const mask = <Part>(part: Part): Part =>
    JSON.parse(JSON.stringify(part), (key, value) =>
      typeof value === "string" && key !== "type" ? text(value) : value,
    );
  const { agent, actor, services } = target;
  return {
    ...target,
    agent: { ...agent, environment: mask(agent.environment) },
    services: services.map((service) => ({ ...service, config: mask(service.config) })),
    actor: mask(actor),
  };
}

export function storeTarget(env: Keyed, target: Target): StoredTarget {
  if (JSON.stringify(target).includes(MASK)) {
    throw new SoundstageError(
      "invalid",
      `The config holds ${MASK} in place of a secret. Write the value, or \${NAME} of a variable.`,
    );
  }
  const masked = maskTarget(target);
  return { target: masked, sealed_target: isDeepStrictEqual(masked, target) ? null : seal(env, target) };
}

export function openTarget(env: Keyed, { target, sealed_target }: StoredTarget): Target | null {
  return sealed_target ? unseal(env, sealed_target) : target;
}

/** The same, where work cannot go on without one. */
export function requireTarget(env: Keyed, stored: StoredTarget, environmentName: string): Target {
  const target = openTarget(env, stored);
  if (target) return target;
  throw new SoundstageError(
    "invalid",
    `The environment ${environmentName} has no config yet. Run \`soundstage env push\`.`,
  );
}
