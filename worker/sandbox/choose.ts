import { isAttached, type Target } from "../../core/schema/config.ts";
import { localHost } from "../local-host.ts";
import { channelUrl } from "./agent-spec.ts";
import { attachedAgent } from "./attached.ts";
import type { SandboxEnv } from "./bindings.ts";
import { containerSandbox } from "./container.ts";
import { localSandbox } from "./local.ts";
import type { Code, Sandbox } from "./sandbox.ts";

export function sandboxKind(env: SandboxEnv, target: Target): string {
  return isAttached(target) ? "attached" : (localHost(env)?.sandbox ?? "container");
}

export function openSandbox(env: SandboxEnv, id: string, target: Target, code: Code | undefined): Sandbox {
  return code ? sandboxOf(env, id, code) : attachedAgent(channelUrl(target), env);
}

export function sandboxOf(env: SandboxEnv, id: string, code: Code): Sandbox {
  const host = localHost(env);
  return host ? localSandbox(host.fetcher, env.FILES, id, code) : containerSandbox(env, id, code);
}
