import type { Env } from "../env.ts";
import { isAttached, type Target } from "../schema/config.ts";
import { channelUrl } from "./agent-spec.ts";
import { attachedAgent } from "./attached.ts";
import { containerSandbox } from "./container.ts";
import { localSandbox } from "./local.ts";
import type { Code, Sandbox } from "./sandbox.ts";

export function sandboxKind(env: Env, target: Target): string {
  return isAttached(target) ? "attached" : (env.LOCAL_SANDBOX ?? "container");
}

export function openSandbox(env: Env, id: string, target: Target, code: Code | undefined): Sandbox {
  return code ? sandboxOf(env, id, code) : attachedAgent(channelUrl(target), env);
}

export function sandboxOf(env: Env, id: string, code: Code): Sandbox {
  return env.LOCAL_HOST ? localSandbox(env.LOCAL_HOST, env.FILES, id, code) : containerSandbox(env, id, code);
}
